"""Publishing events, reading topics, and waiting for the service: what programs outside a worker do."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterable
from contextlib import asynccontextmanager
from fnmatch import fnmatchcase

import msgspec
from aiokafka.partitioner import murmur2

from stream_calc.events.inputs import INPUT_TOPICS, Event, Price
from stream_calc.streaming.connection import Connection
from stream_calc.streaming.fetched import Record
from stream_calc.streaming.members import workers
from stream_calc.streaming.positions import read_sequencer_position, read_shard_positions
from stream_calc.streaming.reader import Reader
from stream_calc.streaming.topics import CONTROL
from stream_calc.streaming.writer import Writer

_SEND_BYTES = 4 * 2**20
_PRICES_PER_ARRAY = 500
_NO_WORKER_SECONDS = 5

_encode = msgspec.json.Encoder().encode


class Publisher:
    """Sends events to their topics, partitioned by key as Kafka's Java client does."""

    def __init__(self, writer: Writer, partitions: dict[str, int]) -> None:
        self._writer, self._partitions = writer, partitions
        self._hashes: dict[str, int] = {}

    @classmethod
    @asynccontextmanager
    async def open(cls, connection: Connection, topics: Iterable[str] = INPUT_TOPICS) -> AsyncIterator["Publisher"]:
        """Only `topics` need exist, or be open to this user."""
        async with Reader.open(connection) as reader:
            found = await reader.partitions([connection.prefix + topic for topic in topics])
        counts = {item.topic.removeprefix(connection.prefix): item.partition + 1 for item in found}
        async with Writer.open(connection) as writer:
            yield cls(writer, counts)

    async def publish(self, events: Iterable[Event], *, arrays: bool = False) -> None:
        """Returns once Kafka has them all. A control event goes only after all that comes before it.

        With `arrays`, prices share records, which is several times quicker for both sides.
        """
        prices: dict[int, list[Event]] = {}
        for event in events:
            if event.topic == CONTROL:
                await self._send(prices)
                self._writer.add(CONTROL, 0, None, _encode(event))
            elif arrays and type(event) is Price:
                (array := prices.setdefault(partition := self._partition(event.topic, event.id), [])).append(event)
                if len(array) == _PRICES_PER_ARRAY:
                    self._writer.add(Price.topic, partition, None, _encode(prices.pop(partition)))
            else:
                self._writer.add(
                    event.topic, self._partition(event.topic, event.key), event.key.encode(), _encode(event)
                )
            if self._writer.pending_bytes > _SEND_BYTES:
                await self._writer.send()
        await self._send(prices)

    async def _send(self, prices: dict[int, list[Event]]) -> None:
        for partition, array in prices.items():
            self._writer.add(Price.topic, partition, None, _encode(array))
        prices.clear()
        await self._writer.send()

    def _partition(self, topic: str, key: str) -> int:
        if (hashed := self._hashes.get(key)) is None:
            hashed = self._hashes[key] = murmur2(key.encode()) & 0x7FFFFFFF
        return hashed % self._partitions[topic]


async def read_topic(
    connection: Connection, topic: str, *, from_start: bool = False, idle_seconds: float | None = None
) -> AsyncGenerator[list[Record], None]:
    """Committed records in batches, for ever or until none has come for `idle_seconds`. The first batch is empty, and
    says that nothing published from then on will be missed."""
    async with Reader.open(connection) as reader:
        partitions = await reader.partitions([connection.prefix + topic])
        reader.positions = await reader.offsets(partitions, "start" if from_start else "stable")
        ends = await reader.offsets(partitions, "stable")
        yield []
        last_at = time.monotonic()
        while True:
            for fetched in await reader.fetch(0.1 if idle_seconds is not None else 2, ahead=True):
                if fetched.records:
                    yield fetched.records
                    last_at = time.monotonic()
            behind = any(reader.positions[partition] < end for partition, end in ends.items())
            if idle_seconds is not None and not behind and time.monotonic() - last_at >= idle_seconds:
                return


def has_key(record: Record, globs: Collection[str]) -> bool:
    """Whether its key matches one of these; true of every record if there are none."""
    return not globs or any(fnmatchcase((record.key or b"").decode(errors="replace"), glob) for glob in globs)


async def wait_until_settled(connection: Connection, poll_seconds: float = 0.1) -> bool:
    """Wait until all input published so far is journalled and calculated, restatements included.

    Input that is kept back for a later clock is not waited for. Returns False if no worker is running.
    """
    async with Reader.open(connection) as reader:
        inputs = await reader.partitions([connection.prefix + topic for topic in INPUT_TOPICS])
        ends = await reader.offsets(inputs, "stable")
        entries, seen_at = None, time.monotonic()
        checked_at = seen_at
        while True:
            if entries is None and (position := await read_sequencer_position(reader)):
                read = (
                    position.offset_of(item, connection.prefix) >= end
                    for item, end in ends.items()
                    if item.topic == connection.prefix + CONTROL or not position.is_full
                )
                if all(read) and not position.commands and position.wanted_clock == position.clock:
                    entries = position.entries
            if entries is not None:
                shards = await read_shard_positions(reader)
                if all(shard.entries >= entries and not shard.restating for shard in shards):
                    return True
            if time.monotonic() - checked_at > 1:
                checked_at = time.monotonic()
                if await workers(connection):
                    seen_at = checked_at
                elif checked_at - seen_at > _NO_WORKER_SECONDS:
                    return False
            await asyncio.sleep(poll_seconds)
