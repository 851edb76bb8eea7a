import pytest

from stream_calc.events.faults import InvalidEventError
from stream_calc.events.ratings import Grade, grade_from_text


@pytest.mark.parametrize(
    ("agency", "text", "grade"),
    [
        ("sp", "AAA", Grade.AAA),
        ("sp", "BB+", Grade.BB),
        ("sp", "BBB-", Grade.BBB),
        ("sp", "BBB\N{MINUS SIGN}", Grade.BBB),
        ("sp", "BB *-", Grade.BB),
        ("sp", "BB- /*+", Grade.BB),
        ("sp", "A+ (sf)", Grade.A),
        ("sp", "SD", Grade.D),
        ("sp", "NR", None),
        ("fitch", "CCC+", Grade.CCC),
        ("fitch", "B-(EXP)", Grade.B),
        ("fitch", "RD", Grade.D),
        ("fitch", "WD", None),
        ("moodys", "Ba1", Grade.BB),
        ("moodys", "Baa3 *-", Grade.BBB),
        ("moodys", "(P)Ba2", Grade.BB),
        ("moodys", "Caa3", Grade.CCC),
        ("moodys", "Ca", Grade.CC),
        ("moodys", "C", Grade.C),
        ("moodys", "WR", None),
        ("dbrs", "BB (high)", Grade.BB),
        ("dbrs", "BBB (Low)", Grade.BBB),
        ("dbrs", "BBH", Grade.BB),
        ("dbrs", "AL", Grade.A),
        ("dbrs", "C (high)", Grade.C),
        ("dbrs", "D", Grade.D),
    ],
)
def test_a_rating_reads_as_its_broad_category(agency, text, grade):
    assert grade_from_text(agency, text) == grade


@pytest.mark.parametrize(
    ("agency", "text"),
    [("sp", "Ba1"), ("sp", "AAA+"), ("sp", "A-1"), ("sp", "bb+"), ("sp", " "), ("moodys", "BB+"), ("moodys", "Ba4")],
)
def test_an_unknown_rating_is_refused_not_guessed(agency, text):
    with pytest.raises(InvalidEventError, match="long-term scale") as refusal:
        grade_from_text(agency, text)
    assert refusal.value.reason == "unknown_rating"
