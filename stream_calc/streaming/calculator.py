"""A shard's calculator: follows the journal and publishes each output exactly once."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from math import inf
from typing import Protocol

import msgspec

from stream_calc.engine.engine import Engine
from stream_calc.engine.shard import Request
from stream_calc.events.inputs import Ready
from stream_calc.events.outputs import DeadLetter, Notice, Output, encode_output
from stream_calc.streaming import metrics
from stream_calc.streaming.connection import Connection
from stream_calc.streaming.follower import Follower
from stream_calc.streaming.options import WorkerOptions
from stream_calc.streaming.pacing import Pacer, Pulse
from stream_calc.streaming.positions import ShardPosition, add_shard_position, read_shard_position
from stream_calc.streaming.reader import Reader
from stream_calc.streaming.storage import decode_entry, restored_follower, store_snapshot
from stream_calc.streaming.topics import CONTROL, JOURNAL
from stream_calc.streaming.writer import Writer

log = logging.getLogger(__name__)

# The header that names the journal entry behind each output.
ENTRY_HEADER = "journal-entry"

_TRANSACTION_BYTES = 4 * 2**20
# A position without outputs waits this long, which leaves the broker to the shards that have a tick to publish.
_QUIET_SECONDS = 0.15
_POLL_SECONDS = 1
# Entries that never pause must not keep the state table and snapshots waiting.
_SETTLE_SECONDS = 2
_SNAPSHOT_AFTER_WORK_SECONDS = 1
_MAILBOX_RECORDS = 64


class Observer(Protocol):
    def committed(self, shard: int, outputs: list[Output], *, replayed: bool) -> None:
        """These outputs are published: just now, or before a restart if `replayed`."""

    async def settled(self, shard: int, engine: Engine, *, caught_up: bool) -> None:
        """The engine is between entries, and all its outputs are published."""


class Mailbox:
    """Journal records from the Faust agent. Some may be lost or repeated; entry numbers show that."""

    def __init__(self) -> None:
        self.records: deque[tuple[int, bytes | None, bytes | None]] = deque(maxlen=_MAILBOX_RECORDS)
        self.arrived = asyncio.Event()

    def put(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        self.records.append((offset, key, value))
        self.arrived.set()

    async def wait(self, seconds: float) -> bool:
        if not self.records:
            self.arrived.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self.arrived.wait()
        return bool(self.records)


def output_key(output: Output) -> bytes:
    if isinstance(output, DeadLetter):
        return output.source.encode()
    return (output.index or output.family or "" if isinstance(output, Notice) else output.index).encode()


async def run_calculator(
    connection: Connection,
    options: WorkerOptions,
    shard: int,
    mailbox: Mailbox,
    observers: Iterable[Observer],
    pulse: Pulse,
    pacer: Pacer,
) -> None:
    """Run until cancelled, or until Kafka fails or another calculator fences this one."""
    async with Writer.open(connection, f"calculator-{shard}") as writer, Reader.open(connection) as reader:
        position = await read_shard_position(reader, shard, final=True)
        follower = await restored_follower(reader, shard, position.snapshot, pacer)
        log.info("shard %d resumes at entry %d, replaying from %d", shard, position.entries, follower.entries)
        calculator = Calculator(reader, writer, follower, position, options, list(observers), pulse)
        try:
            await calculator.run(mailbox)
        finally:
            await calculator.stop_preparing()


class Calculator:
    def __init__(
        self,
        reader: Reader,
        writer: Writer,
        follower: Follower,
        position: ShardPosition,
        options: WorkerOptions,
        observers: list[Observer],
        pulse: Pulse,
    ) -> None:
        self.reader, self.writer, self.follower, self.position = reader, writer, follower, position
        self.options, self.observers, self.pulse, self.pacer = options, observers, pulse, follower.pacer
        self.shard = follower.number
        self.partition = reader.partition(JOURNAL, self.shard)
        self._unsent: list[Output] = []
        self._moved = False
        self._settled_at = time.monotonic()
        self._snapshot_entries, self._work_seconds, self._snapshot_seconds = follower.entries, 0.0, 0.0
        self._preparing: tuple[Request, asyncio.Task[None]] | None = None

    async def run(self, mailbox: Mailbox) -> None:
        await self._catch_up()
        await self._settle(caught_up=True)
        self.pulse.recovered()
        busy = False
        while True:
            if not await mailbox.wait(_QUIET_SECONDS if busy else _POLL_SECONDS):
                await self._catch_up()
                await self._settle(caught_up=True)
            busy = bool(mailbox.records)
            while mailbox.records:
                offset, key, value = mailbox.records.popleft()
                if offset < self.follower.offset:
                    continue
                if key == b"%d" % self.follower.entries:
                    await self._apply(offset, value)
                else:
                    await self._catch_up()
            if self._unsent:
                await self._commit()
            await self._prepare_any_request()

    async def stop_preparing(self) -> None:
        if self._preparing:
            (_, task), self._preparing = self._preparing, None
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _catch_up(self) -> None:
        """Read the journal directly: after a restart, and whenever the agent has missed records or is paused."""
        end = (await self.reader.offsets([self.partition], "stable"))[self.partition]
        lag = metrics.JOURNAL_LAG.labels(self.shard)
        async for record in self.reader.read(self.partition, self.follower.offset, end):
            lag.set(end - record.offset)
            await self._apply(record.offset, record.value)
        self.follower.offset = max(self.follower.offset, end)
        lag.set(0)

    async def _apply(self, offset: int, value: bytes | None) -> None:
        started, position = time.monotonic(), self.position
        self.pulse.beat(progressed=False, has_work=True)
        entry = decode_entry(self.shard, offset, value)
        outputs = await self.follower.apply(offset, entry)
        is_new = entry.number >= position.entries
        published = islice(outputs, position.outputs) if is_new else outputs
        while replayed := list(islice(published, 200)):
            for observer in self.observers:
                observer.committed(self.shard, replayed, replayed=True)
            await self._breathe()
        if is_new:
            headers = [(ENTRY_HEADER, b"%d" % entry.number)]
            for output in outputs:
                self.writer.add(output.topic, self.shard, output_key(output), encode_output(output), headers)
                self._unsent.append(output)
                position.outputs += 1
                if self.writer.pending_bytes > _TRANSACTION_BYTES:
                    await self._commit()
                elif self.pacer.is_due():
                    await self._breathe()
            position.entries, position.outputs = entry.number + 1, 0
            position.restating, self._moved = self.follower.request is not None, True
        self._work_seconds += time.monotonic() - started
        await self._breathe()
        if self._moved and time.monotonic() - self._settled_at > _SETTLE_SECONDS:
            await self._settle(caught_up=False)

    async def _breathe(self) -> None:
        self.pulse.beat(progressed=True, has_work=True)
        if self.pacer.is_due():
            await self.pacer.pause()

    async def _commit(self) -> None:
        add_shard_position(self.writer, self.shard, self.position)
        with self.pacer.urgent(), metrics.COMMIT_SECONDS.labels("calculator").time():
            await self.writer.send()
        outputs, self._unsent, self._moved = self._unsent, [], False
        for observer in self.observers:
            observer.committed(self.shard, outputs, replayed=False)

    async def _settle(self, *, caught_up: bool) -> None:
        """Between entries: commit, bring the state table up to date, and store a snapshot if it would save time."""
        if self._moved:
            await self._commit()
        if (shard := self.follower.shard) is not None:
            with self.pacer.urgent():
                for observer in self.observers:
                    await observer.settled(self.shard, shard.engine, caught_up=caught_up)
            # While there is a backlog, snapshots may take a twentieth of the time; when there is none, a third.
            slow = self._work_seconds > max(
                _SNAPSHOT_AFTER_WORK_SECONDS, (3 if caught_up else 20) * self._snapshot_seconds
            )
            if slow or self.follower.entries - self._snapshot_entries >= self.options.snapshot_entries:
                started = time.monotonic()
                self.position.snapshot = await store_snapshot(
                    self.writer, self.shard, shard.snapshot(), self.follower.offset
                )
                await self._commit()
                self._snapshot_entries, self._work_seconds = self.follower.entries, 0
                self._snapshot_seconds = time.monotonic() - started
        self._settled_at = time.monotonic()
        self.pulse.beat(progressed=True, has_work=not caught_up)

    async def _prepare_any_request(self) -> None:
        request = self.follower.request
        if self._preparing and self._preparing[1].done():
            self._preparing[1].result()
        if self._preparing and self._preparing[0] is not request:
            await self.stop_preparing()
            self._work_seconds = inf  # Recovery must not have to rebuild again.
        if request and not self._preparing:
            self._preparing = request, asyncio.create_task(self._prepare(request))

    async def _prepare(self, request: Request) -> None:
        """Run history again while the old plan keeps ticking, then ask the sequencer for the change-over."""
        if self.follower.request is not request:
            return
        log.info("shard %d is running its history again, as entry %d asks", self.shard, request.entry)
        preparation = self.follower.preparation()
        for _ in range(2):  # The second round takes in what arrived during the first.
            if self.follower.request is request:
                await preparation.catch_up(self.follower.entries, background=True)
        async with Writer.open(self.reader.connection) as writer:
            ready = Ready(time.time_ns() // 10**6, self.shard, request.entry)
            writer.add(CONTROL, 0, None, msgspec.json.encode(ready))
            await writer.send()
