"""The sequencer: puts every input into one recorded order, the journal."""

import asyncio
import hashlib
import logging
import time
from math import gcd
from typing import Any, NamedTuple

import msgspec
from aiokafka import TopicPartition

from stream_calc.catalogue.settings import Settings
from stream_calc.engine.journal import JOURNAL as ENTRY
from stream_calc.engine.journal import Entry
from stream_calc.errors import StreamCalcError
from stream_calc.events.inputs import INPUT_TOPICS, Ready
from stream_calc.events.stamps import MICROSECOND_NS, MILLISECOND_NS, SECOND_NS
from stream_calc.families.registry import SHARDS
from stream_calc.market.timeline import FOREVER_NS, NEVER_NS
from stream_calc.streaming import metrics
from stream_calc.streaming.connection import Connection
from stream_calc.streaming.intake import Intake
from stream_calc.streaming.options import WorkerOptions
from stream_calc.streaming.pacing import Pacer, Pulse
from stream_calc.streaming.positions import SequencerPosition, add_sequencer_position, read_sequencer_position
from stream_calc.streaming.reader import Reader
from stream_calc.streaming.topics import JOURNAL
from stream_calc.streaming.writer import Writer

log = logging.getLogger(__name__)

_ENTRY_BYTES = 2**20
_TRANSACTION_BYTES = 4 * 2**20
# Events ahead of the clock are journalled up to this much at a time between clocks; the rest waits in the backlog.
_AHEAD_BYTES = 32 * 2**20
_LINGER_SECONDS = 0.2
_TRICKLE_SECONDS = 0.02
_TRICKLE_RECORDS = 200
_NEW_PARTITIONS_SECONDS = 5
# On the wall clock a restatement is published only this long before a tick, so that it delays none.
_RESTATEMENT_ROOM_NS = 5 * SECOND_NS


class Barrier(NamedTuple):
    """A clock and the first few commands may be journalled once the inputs have been read to these ends."""

    clock: int | None
    commands: int
    ends: dict[TopicPartition, int]


class WantedSettings(NamedTuple):
    settings: Settings
    # If false, they are only defaults, and those in the journal stay in force.
    explicit: bool


async def run_sequencer(
    connection: Connection, options: WorkerOptions, wanted: WantedSettings, pulse: Pulse, pacer: Pacer
) -> None:
    """Run until cancelled, or until Kafka fails or another sequencer fences this one."""
    async with Writer.open(connection, "sequencer") as writer, Reader.open(connection) as reader:
        position = await starting_position(reader, options, wanted)
        sequencer = Sequencer(reader, writer, position, options, pulse, pacer)
        try:
            await sequencer.run(wanted)
        finally:
            sequencer.intake.backlog.close()


async def starting_position(reader: Reader, options: WorkerOptions, wanted: WantedSettings) -> SequencerPosition:
    settings, position = wanted.settings, await read_sequencer_position(reader)
    if position is None:
        if await reader.last_record(reader.partition(JOURNAL, 0)) and not await read_sequencer_position(reader):
            raise StreamCalcError("the journal has records but its positions topic is empty; restore that topic")
        return SequencerPosition(options.clock, settings.cutoff, settings.timezone, settings.grid_ns())
    if wanted.explicit:
        if (position.cutoff, position.timezone) != (settings.cutoff, settings.timezone):
            raise StreamCalcError(
                f"this journal's days end at {position.cutoff:%H:%M} {position.timezone}, and `cutoff` and `timezone` "
                "cannot change. Restore them, or start a new journal under another --prefix"
            )
        position.grid_ns = gcd(position.grid_ns, settings.grid_ns())
    if position.mode != options.clock:
        position.mode, position.wanted_clock = options.clock, position.clock
    return position


class Sequencer:
    def __init__(
        self,
        reader: Reader,
        writer: Writer,
        position: SequencerPosition,
        options: WorkerOptions,
        pulse: Pulse,
        pacer: Pacer,
    ) -> None:
        self.reader, self.writer, self.position, self.pulse, self.pacer = reader, writer, position, pulse, pacer
        self.intake = Intake(position, reader.connection.prefix)
        self.on_wall_clock = options.clock == "wall"
        self.grace_ns = options.grace_ms * MILLISECOND_NS
        self._ahead_bytes = self._lag = 0
        self._committed_at = self._listed_at = time.monotonic()

    async def run(self, wanted: WantedSettings) -> None:
        digest = hashlib.sha256(msgspec.json.encode(wanted.settings, order="deterministic")).hexdigest()
        if not self.position.entries or (wanted.explicit and digest != self.position.settings_digest):
            self.position.settings_digest = digest
            self.position.shard_of = {index: wanted.settings.shard_of(index) for index in wanted.settings.indices}
            self._append(settings=wanted.settings)
        await self._commit()
        self.reader.positions = {}
        await self._list_partitions()
        log.info("sequencing from journal entry %d, on the %s clock", self.position.entries, self.position.mode)
        barrier = None
        while True:
            barrier = barrier or await self._next_barrier()
            if barrier and all(self.reader.positions[partition] >= end for partition, end in barrier.ends.items()):
                await self._pass(barrier)
                barrier = None
                continue
            records = await self._read(0.1 if barrier else self._seconds_to_wait())
            if barrier is None and not self._clock_is_due():
                await self._between_clocks(records)

    async def _read(self, timeout_seconds: float) -> int:
        fetches = await self.reader.fetch(timeout_seconds, ahead=True)
        for fetched in fetches:
            self.intake.add(fetched)
        lag = sum(max(end - self.reader.positions[partition], 0) for partition, end in self.reader.ends.items())
        metrics.INPUT_LAG.set(lag)
        self._lag = lag
        self.pulse.beat(progressed=bool(fetches), has_work=lag > 0 or self._clock_is_due())
        if self.reader.ends and not lag and not self._clock_is_due():
            self.pulse.recovered()
        return sum(len(fetched.records) for fetched in fetches)

    async def _between_clocks(self, records: int) -> None:
        backlog = self.intake.backlog
        # On the wall clock, trades wait for the next tick: they can do nothing sooner, and conflate best that way.
        worth_it = self.intake.pressing or not self.on_wall_clock or backlog.size_bytes > _TRANSACTION_BYTES
        if backlog and worth_it and time.monotonic() > self._committed_at + _LINGER_SECONDS:
            room = self._ahead_bytes < _AHEAD_BYTES
            through_ns = FOREVER_NS if room else NEVER_NS
            before_bytes = backlog.size_bytes
            while backlog and backlog.first_ns <= through_ns and before_bytes - backlog.size_bytes < _AHEAD_BYTES:
                await self._append_batch(through_ns, self.position.clock)
            self._ahead_bytes += before_bytes - backlog.size_bytes
            self.intake.pressing = False
            if room or self.writer.pending_bytes or before_bytes != backlog.size_bytes:
                await self._commit()
        if time.monotonic() > self._listed_at + _NEW_PARTITIONS_SECONDS and self._seconds_to_wait() > 0.1:
            await self._list_partitions()
        if self.on_wall_clock and 0 < records < _TRICKLE_RECORDS and not self._lag:
            await asyncio.sleep(min(_TRICKLE_SECONDS, self._seconds_to_wait()))

    def _clock_is_due(self) -> bool:
        position = self.position
        if self.on_wall_clock:
            boundary = (time.time_ns() - self.grace_ns) // position.grid_ns * position.grid_ns
            position.wanted_clock = max(boundary, position.clock or boundary)
        return position.wanted_clock != position.clock

    def _ns_to_next_clock(self) -> int:
        return self.position.grid_ns - (time.time_ns() - self.grace_ns) % self.position.grid_ns

    def _seconds_to_wait(self) -> float:
        waiting = self.intake.pressing or (self.intake.backlog and not self.on_wall_clock)
        seconds = _LINGER_SECONDS if waiting else 2
        return min(seconds, self._ns_to_next_clock() / SECOND_NS) if self.on_wall_clock else seconds

    async def _next_barrier(self) -> Barrier | None:
        commands = len(self.position.commands)
        if not self._clock_is_due():
            room_ns = min(_RESTATEMENT_ROOM_NS, self.position.grid_ns // 2)
            if not commands or (self.on_wall_clock and self._ns_to_next_clock() < room_ns):
                return None
        clock = self.position.wanted_clock
        if commands or not self.on_wall_clock:
            await self._list_partitions()
        # A producer's open transaction holds back what was committed after it. A tick does not wait for that.
        ends = await self.reader.offsets(self.reader.positions, "stable" if self.on_wall_clock else "end")
        return Barrier(clock, commands, ends)

    async def _pass(self, barrier: Barrier) -> None:
        backlog, position = self.intake.backlog, self.position
        due_ns = NEVER_NS if barrier.clock is None else barrier.clock + MICROSECOND_NS - 1
        if barrier.clock != position.clock:
            self._ahead_bytes = 0
        # A recalculation covers all that was published before it, due or not.
        everything = barrier.commands or backlog.size_bytes <= _ENTRY_BYTES
        through_ns = FOREVER_NS if everything else due_ns
        await self._append_batch(through_ns, barrier.clock)
        while backlog and backlog.first_ns <= through_ns:
            await self._append_batch(through_ns, barrier.clock)
        for command in position.commands[: barrier.commands]:
            self._append(**{"ready" if isinstance(command, Ready) else "recalculate": command})
        del position.commands[: barrier.commands]
        self.intake.pressing &= bool(backlog)
        await self._commit()
        if self.on_wall_clock or not self._lag:
            self.pulse.recovered()

    async def _append_batch(self, through_ns: int, target: int | None) -> None:
        """One entry from the backlog, with a clock as near to `target` as what is left there allows."""
        position, backlog = self.position, self.intake.backlog
        content, offsets = backlog.take(through_ns, _ENTRY_BYTES)
        for partition, offset in offsets.items():
            topic = partition.topic.removeprefix(self.reader.connection.prefix)
            position.offsets.setdefault(topic, {})[partition.partition] = offset
        before = position.clock
        if target is not None and backlog.first_ns != NEVER_NS:
            safe = min(target, (backlog.first_ns // MICROSECOND_NS - 1) * MICROSECOND_NS)
            position.clock = safe if before is None else max(before, safe)
        if position.clock != before or len(content.prices) or not content.only_prices:
            self._append(clock=position.clock, **msgspec.structs.asdict(content))
        if self.writer.pending_bytes > _TRANSACTION_BYTES and backlog.first_ns != NEVER_NS:
            await self._commit()

    def _append(self, **content: Any) -> None:
        entry = Entry(self.position.entries, **content)
        first = others = ENTRY.encode(entry)
        if entry.letters or entry.notices:
            others = ENTRY.encode(msgspec.structs.replace(entry, letters=[], notices=[]))
        for shard in range(SHARDS):
            self.writer.add(JOURNAL, shard, b"%d" % entry.number, others if shard else first)
        self.position.entries += 1

    async def _commit(self) -> None:
        metrics.JOURNAL_BYTES.inc(self.writer.pending_bytes)
        add_sequencer_position(self.writer, self.position)
        with self.pacer.urgent(), metrics.COMMIT_SECONDS.labels("sequencer").time():
            await self.writer.send()
        self._committed_at = time.monotonic()
        self.pulse.beat(progressed=True, has_work=False)

    async def _list_partitions(self) -> None:
        prefix = self.reader.connection.prefix
        for partition in await self.reader.partitions([prefix + topic for topic in INPUT_TOPICS]):
            offsets = self.position.offsets.get(partition.topic.removeprefix(prefix), {})
            self.reader.positions.setdefault(partition, offsets.get(partition.partition, 0))
        self._listed_at = time.monotonic()
