"""Prints every close so far from an asyncio program. Run it after publish_and_subscribe.py."""

import asyncio

import stream_calc


async def main() -> None:
    with await stream_calc.subscribe_async(
        "russell-*-pr", topic="index.closes", from_start=True, idle_seconds=1
    ) as closes:
        async for close in closes:
            print(close["date"], close["index"], round(close["level"], 4))


asyncio.run(main())
