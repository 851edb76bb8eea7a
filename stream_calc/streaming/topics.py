"""The topics: their partitions, retention and compaction, created and checked at start-up."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from stream_calc.errors import StreamCalcError
from stream_calc.events.inputs import INPUT_TOPICS
from stream_calc.families.registry import SHARDS
from stream_calc.streaming.connection import BrokerError, Connection
from stream_calc.streaming.reader import Reader

CONTROL = "control"
JOURNAL = "journal"
POSITIONS = "journal.positions"
SNAPSHOTS = "journal.snapshots"
STATE = "state"
# The consumer group through which workers share the shards.
GROUP = "calculators"

# In the positions topic, each shard has its own partition and the sequencer has the one after them.
SEQUENCER_PARTITION = SHARDS
MAX_MESSAGE_BYTES = 16 * 2**20
DEFAULT_INPUT_PARTITIONS = 3


@dataclass(frozen=True)
class Topic:
    name: str
    key: str
    # None for an input topic, where any number works.
    partitions: int | None = None
    # None keeps records for ever.
    retention_days: int | None = None
    compacted: bool = False
    large_records: bool = False

    def config(self) -> dict[str, str]:
        config = {
            "cleanup.policy": "compact" if self.compacted else "delete",
            "retention.ms": str(self.retention_days * 86_400_000 if self.retention_days else -1),
            "retention.bytes": "-1",
        }
        if self.compacted:  # Only closed segments are compacted.
            config |= {"segment.bytes": str(32 * 2**20), "segment.ms": str(3_600_000)}
        return config | ({"max.message.bytes": str(MAX_MESSAGE_BYTES)} if self.large_records else {})


TOPICS = {
    topic.name: topic
    for topic in (
        *(Topic(name, "id, issuer, company or currency pair", retention_days=30) for name in INPUT_TOPICS),
        Topic("index.realtime", "index", SHARDS, retention_days=30),
        Topic("index.closes", "index", SHARDS),
        Topic("index.analytics", "index", SHARDS),
        Topic("index.constituents", "index", SHARDS, retention_days=90),
        Topic("index.notices", "index, else family", SHARDS),
        Topic("index.dead-letters", "the input's topic", 1, retention_days=90, large_records=True),
        Topic(JOURNAL, "entry number", SHARDS, large_records=True),
        Topic(POSITIONS, "a constant", SHARDS + 1, compacted=True),
        Topic(SNAPSHOTS, "chunk number", SHARDS, compacted=True),
        Topic(STATE, "table row", SHARDS, compacted=True),
    )
}


@asynccontextmanager
async def admin_client(connection: Connection) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**connection.client_options())
    try:
        with connection.blamed():
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def create_topics(connection: Connection, input_partitions: int | None = None) -> list[str]:
    """Create the topics that are missing, and return their names. Input topics grow to `input_partitions`, if given."""
    async with Reader.open(connection) as reader:
        names = {connection.prefix + name: topic for name, topic in TOPICS.items()}
        counts = await reader.partition_counts()
        wanted = {
            name: topic.partitions or (1 if topic.name == CONTROL else input_partitions or counts.get(name))
            for name, topic in names.items()
        }
        missing = {name: count or DEFAULT_INPUT_PARTITIONS for name, count in wanted.items() if name not in counts}
        small = {name: count for name, count in wanted.items() if count and count > counts.get(name, count)}
        if missing or small:
            replicas = connection.replication_factor or min(3, reader.broker_count)
            async with admin_client(connection) as admin:
                if missing:
                    await _create(admin, {name: (names[name], count) for name, count in missing.items()}, replicas)
                if small:
                    await admin.create_partitions({name: NewPartitions(count) for name, count in small.items()})
            await _wait_until_led(reader, missing | small)
    return list(missing)


async def _create(admin: AIOKafkaAdminClient, topics: dict[str, tuple[Topic, int]], replicas: int) -> None:
    in_sync = {"min.insync.replicas": str(max(replicas - 1, 1))}
    new = [NewTopic(name, count, replicas, None, topic.config() | in_sync) for name, (topic, count) in topics.items()]
    for name, code, *message in (await admin.create_topics(new)).topic_errors:
        if code and for_code(code) is not TopicAlreadyExistsError:
            raise BrokerError(f"cannot create the topic {name}: {message[0] if message else for_code(code).__name__}")


async def _wait_until_led(reader: Reader, counts: dict[str, int]) -> None:
    async with asyncio.timeout(30):
        found = await reader.partition_counts()
        while any(name not in found for name in counts):
            await asyncio.sleep(0.05)
            found = await reader.partition_counts()
        await reader.offsets(await reader.partitions(counts), "end")


async def check_topics(connection: Connection) -> list[str]:
    """Raise if a topic's settings could lose or misplace records; return warnings about the other differences."""
    names = {connection.prefix + name: topic for name, topic in TOPICS.items()}
    async with Reader.open(connection) as reader, admin_client(connection) as admin:
        counts = await reader.partition_counts()
        answers = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in names])
    faults, warnings = [], []
    for code, message, _, name, entries in (resource for answer in answers for resource in answer.resources):
        topic, actual = names[name], {entry[0]: entry[1] for entry in entries}
        if code:
            warnings.append(f"cannot read the settings of {name}: {message or for_code(code).__name__}")
            continue
        if topic.name in (JOURNAL, STATE) and counts[name] != topic.partitions:
            faults.append(f"{name} has {counts[name]} partitions, and must have {topic.partitions}")
        if topic.large_records and int(actual["max.message.bytes"]) < MAX_MESSAGE_BYTES:
            faults.append(f"{name} must have max.message.bytes={MAX_MESSAGE_BYTES}")
        expiry = ("retention.ms", "retention.bytes") if not (topic.retention_days or topic.compacted) else ()
        for key in ("cleanup.policy", *expiry):
            if actual[key] != (expected := topic.config()[key]):
                vital = topic.name in (JOURNAL, POSITIONS)
                verb = "must" if vital else "should"
                (faults if vital else warnings).append(f"{name} has {key}={actual[key]}, and {verb} have {expected}")
    if faults:
        raise StreamCalcError(f"{'; '.join(faults)}. Correct this with kafka-configs, or use another --prefix")
    return warnings
