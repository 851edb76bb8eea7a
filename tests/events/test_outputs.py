from datetime import date

import pytest

from stream_calc.events.outputs import Constituents, Member, encode_output

AWKWARD = -1.2345678901234567e-100


@pytest.mark.parametrize("text_length", [4, 16, 17, 128])
def test_parts_of_a_long_list_hold_every_member_and_fit_in_a_kafka_record(text_length):
    text = "\x01" * text_length
    members = [Member(text, *[AWKWARD] * 6, sector=text)] * 4_500
    parts = list(Constituents("index", date(2024, 3, 1), members).in_parts())
    assert [member for part in parts for member in part.members] == members
    assert [(part.part, part.parts) for part in parts] == [(number + 1, len(parts)) for number in range(len(parts))]
    assert max(len(encode_output(part)) for part in parts) < 1_000_000
