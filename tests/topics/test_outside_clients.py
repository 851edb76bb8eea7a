"""The manual's kcat and Java console commands, as they stand there."""

import base64
import json
import re
import shutil

import pytest

from tests.outside import run_shell
from tests.pages import code_block
from tests.topics.schemas import check

INDEX = "russell-1000-2000-150-50-pr"
# 1.5 x 2% - 0.5 x 1%
CLOSES = [("2024-03-04", 100), ("2024-03-05", pytest.approx(102.5))]

needs_kcat = pytest.mark.skipif(not shutil.which("kcat"), reason="needs kcat")


def shell(service, script):
    prefixed = re.sub(r" (-t|--topic) ", rf"\g<0>{service.connection.prefix}", script)
    return run_shell(prefixed, service.connection.broker, service.folder)


def levels(values):
    return [(close["date"], close["level"]) for close in map(json.loads, values)]


@needs_kcat
def test_kcat_publishes_and_reads_closes_with_their_keys_and_headers(service):
    service.start_worker(f'indices = ["{INDEX}"]')
    shell(service, code_block("topics.md", "kcat -P"))
    shell(service, "echo 'not JSON' | kcat -P -b 127.0.0.1:9092 -t market.prices")
    service.settle()
    rows = [line.split(" ", 2) for line in shell(service, code_block("topics.md", "kcat -C")).splitlines()]
    assert levels(value for _, _, value in rows) == CLOSES
    assert all(key == INDEX and re.fullmatch(r"journal-entry=\d+", header) for key, header, _ in rows)
    (letter,) = service.records("index.dead-letters")
    assert (letter["reason"], base64.b64decode(letter["value"])) == ("invalid_json", b"not JSON")
    check("dead_letter", [letter])


@needs_kcat
def test_kcat_with_the_manuals_partitioner_places_keys_as_feed_does(service):
    ids = [f"S{number}" for number in range(12)]
    service.publish(*({"type": "price", "ts": "2024-03-01", "id": id, "price": 1} for id in ids))
    producer = "kcat -P -b 127.0.0.1:9092 -t market.prices -K '|' -X partitioner=murmur2_random"
    shell(service, f"printf '%s|x\\n' {' '.join(ids)} | {producer}")
    places = shell(service, "kcat -C -b 127.0.0.1:9092 -t market.prices -e -f '%k:%p\\n'").split()
    assert (len(places), len(set(places))) == (24, 12)


def test_javas_console_tools_publish_and_read_closes(service):
    service.start_worker(f'indices = ["{INDEX}"]')
    shell(service, code_block("topics.md", "kafka-console-producer"))
    assert levels(shell(service, code_block("topics.md", "kafka-console-consumer")).splitlines()) == CLOSES
