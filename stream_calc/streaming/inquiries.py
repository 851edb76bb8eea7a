"""Questions that the journal answers, and that publish nothing."""

from collections.abc import Callable
from datetime import date

from stream_calc.engine.explanation import Inquiry
from stream_calc.engine.placement import Recalculation
from stream_calc.engine.rebuild import Change, Plan
from stream_calc.errors import StreamCalcError
from stream_calc.streaming.connection import Connection
from stream_calc.streaming.follower import Follower, Preparation, Source
from stream_calc.streaming.pacing import Pacer
from stream_calc.streaming.positions import SequencerPosition, read_sequencer_position, read_shard_position
from stream_calc.streaming.reader import Reader
from stream_calc.streaming.storage import restored_follower
from stream_calc.streaming.topics import POSITIONS


async def journal_position(connection: Connection) -> SequencerPosition | None:
    async with Reader.open(connection) as reader:
        await reader.partitions([connection.prefix + POSITIONS])
        return await read_sequencer_position(reader)


async def started_journal(connection: Connection) -> SequencerPosition:
    if (position := await journal_position(connection)) is None:
        raise StreamCalcError(f"the journal at {connection.broker} is empty; check --prefix, or start a worker")
    return position


async def follower_at_end(connection: Connection, shard: int) -> Follower:
    await started_journal(connection)
    async with Reader.open(connection) as reader:
        follower = await restored_follower(reader, shard, (await read_shard_position(reader, shard)).snapshot, Pacer())
    async for _ in follower.run_to_end():
        pass
    return follower


async def plan_in_force(connection: Connection, index: str) -> Plan:
    """The plan of the shard that has, or should have, this index."""
    position = await started_journal(connection)
    follower = await follower_at_end(connection, position.shard_of.get(index, 0))
    assert follower.shard is not None
    return follower.shard.state.plan


async def dry_run(follower: Follower, start: date) -> list[Change]:
    """What a recalculation from `start` would change in the shard of a follower that is at the journal's end."""
    shard = follower.shard
    assert shard is not None
    plan = shard.plan_with(Recalculation(follower.entries, start))
    if not shard.has_indices(plan):
        return []
    while True:
        rebuild = shard.rebuild(plan)
        await Preparation(rebuild, follower.source, follower.pacer).catch_up(follower.entries)
        if not shard.refusal(plan, rebuild):
            return rebuild.changes
        plan = Plan(shard.state.plan.settings, plan.recalculations)


async def pursue(inquiry: Inquiry, plan: Plan, source: Source, progress: Callable[[int], None]) -> None:
    if plan.recalculations:
        async for _, entry in source(0):
            inquiry.rerun.scan(entry)
    async for offset, entry in source(0):
        inquiry.feed(offset, entry)
        progress(1)
