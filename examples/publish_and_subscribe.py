"""Sends two days of invented levels to the service, and prints the closes that come back.

Needs `stream-calc broker`, and then `stream-calc worker --clock event`, with nothing published yet.
"""

import stream_calc

INDEX = "russell-1000-2000-150-50-pr"
events: list[dict[str, object]] = [
    {"type": "level", "ts": "2024-03-04", "id": "russell-1000-pr", "level": 1000},
    {"type": "level", "ts": "2024-03-04", "id": "russell-2000-pr", "level": 2000},
    {"type": "level", "ts": "2024-03-05", "id": "russell-1000-pr", "level": 1020},
    {"type": "level", "ts": "2024-03-05", "id": "russell-2000-pr", "level": 2020},
    {"type": "clock", "ts": "2024-03-05"},
]

with stream_calc.subscribe(INDEX, topic="index.closes") as closes:
    stream_calc.publish(events)
    for close in closes:
        print(close["date"], round(close["level"], 4))
        if close["date"] == "2024-03-05":
            break
