"""Which workers are running, and which shards each holds."""

from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment

from stream_calc.streaming.connection import Connection
from stream_calc.streaming.topics import GROUP, JOURNAL, admin_client


async def workers(connection: Connection) -> dict[str, list[int]]:
    """Shards by worker name. A worker that stands by, or is joining, has none."""
    async with admin_client(connection) as admin:
        answers = await admin.describe_consumer_groups([connection.prefix + GROUP])
    held: dict[str, list[int]] = {}
    for group in (group for answer in answers for group in answer.groups):
        for _, name, _, _, assignment in group[5]:
            topics = dict(ConsumerProtocolMemberAssignment.decode(assignment).assignment) if assignment else {}
            held[name] = sorted(topics.get(connection.prefix + JOURNAL, ()))
    return held
