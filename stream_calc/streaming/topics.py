"""The topics: their partitions, retention and compaction, created and checked at start-up."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import InvalidPartitionsError, TopicAlreadyExistsError, for_code

from stream_calc.errors import StreamCalcError
from stream_calc.events.inputs import INPUT_TOPICS
from stream_calc.events.outputs import OUTPUT_TYPES
from stream_calc.families.registry import SHARDS
from stream_calc.streaming.connection import AccessError, BrokerError, Connection, is_denial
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
# Kafka's code for a setting that was made on the topic itself.
_SET_ON_TOPIC = 1
_METADATA_SECONDS = 30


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


_INPUT_KEYS = {
    "market.fx": "currency pair",
    "reference.ratings": "id, else issuer",
    "reference.securities": "id, else issuer or company",
    CONTROL: "none",
}

TOPICS = {
    topic.name: topic
    for topic in (
        *(Topic(name, _INPUT_KEYS.get(name, "id"), retention_days=30) for name in INPUT_TOPICS),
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
    admin = AIOKafkaAdminClient(**(await connection.reachable()).client_options())
    try:
        with connection.blamed():
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def create_topics(connection: Connection, input_partitions: int | None = None) -> list[str]:
    """Create the topics that are missing, and return their names. Input topics grow to `input_partitions`, if given.

    Raises AccessError for a user who may not, and that includes one from whom ACLs hide an existing topic.
    """
    async with Reader.open(connection) as reader:
        names = {connection.prefix + name: topic for name, topic in TOPICS.items()}
        counts = await reader.partition_counts()
        wanted = {
            name: topic.partitions
            or (1 if topic.name == CONTROL else input_partitions or counts.get(name, DEFAULT_INPUT_PARTITIONS))
            for name, topic in names.items()
        }
        if all(counts.get(name, 0) >= count for name, count in wanted.items()):
            return []
        missing = {name: (topic, wanted[name]) for name, topic in names.items() if name not in counts}
        async with admin_client(connection) as admin:
            created = await _create(admin, missing, connection.replication_factor or min(3, reader.broker_count))
            await _adopt(admin, {name: names[name] for name in counts if name in names})
            counts = await _wait_for_partitions(reader, dict.fromkeys(names, 1))
            # Another command may have created an input topic meanwhile, with the number that it was asked for.
            wanted |= {name: 1 for name, topic in names.items() if not (topic.partitions or input_partitions)}
            for name in (name for name in names if counts[name] < wanted[name]):
                await _grow(admin, name, wanted[name])
        await _wait_for_partitions(reader, wanted)
        await reader.offsets(await reader.partitions(names), "end")
    return created


async def usable_topics(connection: Connection) -> set[str]:
    """The topics that this user can see, without their prefix, after creating any that it may."""
    try:
        await create_topics(connection)
    except AccessError:
        async with Reader.open(connection) as reader:
            counts = await reader.partition_counts()
        if visible := {name for name in TOPICS if connection.prefix + name in counts}:
            return visible
        raise
    return set(TOPICS)


async def _create(admin: AIOKafkaAdminClient, topics: dict[str, tuple[Topic, int]], replicas: int) -> list[str]:
    in_sync = {"min.insync.replicas": str(max(replicas - 1, 1))}
    new = [NewTopic(name, count, replicas, None, topic.config() | in_sync) for name, (topic, count) in topics.items()]
    outcomes = (await admin.create_topics(new)).topic_errors if new else []
    for name, code, message in outcomes:
        if is_denial(for_code(code)()):
            raise AccessError(f"the topic {name} is missing or hidden by Kafka's ACLs, and this user may not create it")
        if code and for_code(code) is not TopicAlreadyExistsError:
            raise BrokerError(f"cannot create the topic {name}: {message or for_code(code).__name__}")
    return [name for name, code, _ in outcomes if not code]


async def _adopt(admin: AIOKafkaAdminClient, topics: dict[str, Topic]) -> None:
    """Configure output topics with no settings of their own: a broker made them when an early subscriber asked.

    If Kafka refuses, `check_topics` reports what is left wrong.
    """
    outputs = [ConfigResource(ConfigResourceType.TOPIC, name) for name in topics if topics[name].name in OUTPUT_TYPES]
    for answer in await admin.describe_configs(outputs) if outputs else ():
        for code, _, _, name, entries in answer.resources:
            if not code and all(entry[3] != _SET_ON_TOPIC for entry in entries):
                await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, topics[name].config())])


async def _grow(admin: AIOKafkaAdminClient, name: str, count: int) -> None:
    # That error means that it has as many already: another command was quicker.
    with suppress(InvalidPartitionsError):
        await admin.create_partitions({name: NewPartitions(count)})


async def _wait_for_partitions(reader: Reader, least: dict[str, int]) -> dict[str, int]:
    """The partition counts, once the brokers' metadata shows at least these."""
    deadline = time.monotonic() + _METADATA_SECONDS
    while True:
        counts = await reader.partition_counts()
        if not (short := [name for name, count in least.items() if counts.get(name, 0) < count]):
            return counts
        if time.monotonic() > deadline:
            raise BrokerError(f"{short[0]} has {counts.get(short[0], 0)} partitions, and needs {least[short[0]]}")
        await asyncio.sleep(0.05)


async def check_topics(connection: Connection) -> list[str]:
    """Raise if a topic's settings could lose or misplace records; return warnings about the other differences."""
    names = {connection.prefix + name: topic for name, topic in TOPICS.items()}
    async with Reader.open(connection) as reader, admin_client(connection) as admin:
        counts = await reader.partition_counts()
        answers = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in names])
    faults, warnings = [], []
    for code, message, _, name, entries in (resource for answer in answers for resource in answer.resources):
        topic, actual = names[name], {entry[0]: entry[1] for entry in entries}
        if topic.name in (JOURNAL, STATE) and counts.get(name) != topic.partitions:
            faults.append(f"{name} has {counts.get(name, 0)} partitions, and must have {topic.partitions}")
        if code:
            warnings.append(f"cannot check the settings of {name}: {message or for_code(code).__name__}")
            continue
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
