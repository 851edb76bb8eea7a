import json
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import stream_calc
from stream_calc import StreamCalcError, calculate
from stream_calc.api.records import checked_batches
from stream_calc.cli import main
from tests.pages import ROOT, code_block

SETTINGS = {
    "indices": ["mix"],
    "component": {"stocks": {}, "bonds": {}},
    "index": {"mix": {"family": "composite", "components": {"stocks": 0.6, "bonds": 0.4}}},
}
LEVELS = [
    {"type": "level", "ts": ts, "id": id, "level": level}
    for ts, stocks, bonds in [("2024-03-04", 1000, 200), ("2024-03-05", 1020, 199)]
    for id, level in [("stocks", stocks), ("bonds", bonds)]
]
# 0.6 x 2% - 0.4 x 0.5%
EXPECTED = [("2024-03-04", 100), ("2024-03-05", pytest.approx(101))]
EXAMPLES = sorted(path.parent for path in (ROOT / "stream_calc/examples").glob("*/events.jsonl"))


def levels(results):
    return [(close["date"], close["level"]) for close in results.closes]


def as_sent(**fields):
    ((values, _),) = checked_batches(fields, "events")
    return json.loads(values[0])


def test_dicts_in_any_order_and_from_any_iterable_give_the_same_closes():
    assert levels(calculate(LEVELS, settings=SETTINGS)) == EXPECTED
    assert levels(calculate(reversed(LEVELS[1:]), LEVELS[0], settings=SETTINGS)) == EXPECTED


def test_files_and_dicts_mix_and_the_settings_say_how_to_read_a_file(tmp_path):
    (tmp_path / "stocks.csv").write_text("Date,Close\n04/03/2024,1000\n05/03/2024,1020\n")
    settings = SETTINGS | {"file": {"stocks.csv": {"type": "level", "id": "stocks", "date_order": "dmy"}}}
    for source in (tmp_path, str(tmp_path / "stocks.csv"), [tmp_path / "stocks.csv"]):
        assert levels(calculate(source, LEVELS[1::2], settings=settings)) == EXPECTED


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_a_mixed_pandas_table_gives_the_records_that_calc_writes(example, tmp_path):
    events, settings = example / "events.jsonl", example / "settings.toml"
    done = CliRunner().invoke(main, ["calc", str(events), "--config", str(settings), "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    table = pd.DataFrame(map(json.loads, events.read_text().splitlines()))
    table["ts"] = table["ts"].map(pd.Timestamp)
    for column in table.columns.intersection(["maturity", "dated_date", "ex_date", "effective"]):
        table[column] = pd.to_datetime(table[column])
    results = calculate(table.to_dict("records"), settings=settings)
    assert results.closes
    for name in ("closes", "realtime", "analytics", "constituents", "notices"):
        lines = (tmp_path / f"index.{name}.jsonl").read_text().splitlines()
        assert getattr(results, name) == list(map(json.loads, lines))


def test_pandas_reads_closes_and_members_as_flat_tables():
    table = pd.DataFrame(LEVELS).convert_dtypes().assign(ts=lambda rows: pd.to_datetime(rows.ts), currency=pd.NA)
    results = calculate(table.set_index("ts"), settings=SETTINGS)
    closes, members = pd.DataFrame(results.closes), pd.DataFrame(results.members)
    assert closes.level.tolist() == pytest.approx([100, 101])
    last = members[members.date == "2024-03-05"].set_index("id")
    assert last.weight.to_dict() == pytest.approx({"stocks": 0.612 / 1.01, "bonds": 0.398 / 1.01})
    assert last.period_return.to_dict() == pytest.approx({"stocks": 0.02, "bonds": -0.005})
    assert last.index_period_return.tolist() == pytest.approx([0.01, 0.01])


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (date(2024, 3, 1), "2024-03-01"),
        (pd.Timestamp("2024-03-01"), "2024-03-01"),
        (np.datetime64("2024-03-01"), "2024-03-01"),
        (np.datetime64("2024-03-01T00:00:00", "ns"), "2024-03-01"),
        (datetime(2024, 3, 1, tzinfo=UTC), "2024-03-01T00:00:00+00:00"),
        (pd.Timestamp("2024-03-01 09:30:07.25", tz="America/New_York"), "2024-03-01T09:30:07.250000-05:00"),
        (np.int64(1709303407250), 1709303407250),
        (1709303407250.0, 1709303407250),
    ],
)
def test_each_spelling_of_a_time(given, sent):
    assert as_sent(type="clock", ts=given)["ts"] == sent


def test_gaps_are_absent_fields_but_none_clears_a_bonds_date():
    sent = as_sent(
        type="bond",
        ts="2024-03-01",
        id=np.str_("B"),
        frequency=np.float64(2),
        coupon=Decimal("6.25"),
        amount=np.float32("nan"),
        issuer=None,
        sector=pd.NA,
        first_coupon=pd.NaT,
        penultimate_coupon=np.datetime64("NaT"),
        effective_maturity=None,
        features=np.array(["retail"]),
        coupon_steps=[{"date": pd.Timestamp("2025-03-01"), "coupon": np.int32(7)}],
        my_own_column=object(),
    )
    assert sent == {
        "type": "bond",
        "ts": "2024-03-01",
        "id": "B",
        "frequency": 2,
        "coupon": 6.25,
        "effective_maturity": None,
        "features": ["retail"],
        "coupon_steps": [{"date": "2025-03-01", "coupon": 7}],
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": float("nan")}, "missing required field `level`"),
        ({"level": float("inf")}, "`level` is inf, not a finite number"),
        ({"level": -1}, r"\$\.level"),
        ({"id": 7203}, r"Expected `str`, got `int` - at `\$\.id`"),
        ({"id": {1, 2}}, "`id` is of type set"),
        ({"ts": pd.Timestamp("2024-03-05 16:00")}, "a time needs a time zone"),
        ({"type": "levle"}, "`type` is one of"),
        ({"type": None}, "`type` is one of"),
        ({"type": "ready"}, "the service's own"),
        ({"currency": "usd"}, "not an ISO 4217"),
    ],
)
def test_a_bad_event_is_named_by_its_position(change, message):
    with pytest.raises(StreamCalcError, match=rf"^events\[2\]: .*{message}"):
        calculate([*LEVELS[:2], LEVELS[2] | change, LEVELS[3]], settings=SETTINGS)


def test_positions_count_through_a_long_list_and_name_the_argument():
    with pytest.raises(StreamCalcError) as raised:
        calculate(LEVELS, [LEVELS[0]] * 20_001 + [None] * 12, settings=SETTINGS)
    lines = str(raised.value).splitlines()
    assert (lines[0], lines[10:]) == ("events[1][20001]: expected a dict, got NoneType", ["... and 2 more bad events"])


def test_a_bad_row_is_named_by_file_and_line(tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps(LEVELS[0]) + '\n{"type": "level"}\n')
    with pytest.raises(StreamCalcError, match=r"a\.jsonl:2: .*`ts`"):
        calculate(tmp_path, settings=SETTINGS)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([[]], {}, "no events"),
        ([42], {}, "expected dicts or a DataFrame, got int"),
        (["missing.csv"], {}, "missing.csv: No such file"),
        ([LEVELS], {"until": "5 March"}, "expected a date"),
        ([LEVELS], {"until": "2024-03-01"}, "before the first event"),
        ([LEVELS], {"settings": {"base_levle": 1}}, "base_level"),
    ],
)
def test_a_wrong_argument_is_explained(arguments, options, message):
    with pytest.raises(StreamCalcError, match=message):
        calculate(*arguments, **{"settings": SETTINGS} | options)


def test_until_ends_the_run_and_waiting_says_what_is_lacking():
    assert levels(calculate(LEVELS, settings=SETTINGS, until=pd.Timestamp("2024-03-04"))) == EXPECTED[:1]
    results = calculate(LEVELS[::2], settings=SETTINGS)
    assert (results.closes, list(results.waiting)) == ([], ["mix"])
    assert "bonds" in results.waiting["mix"]


def test_importing_the_package_loads_no_library_and_calculating_no_kafka_client():
    script = """
import sys, stream_calc
assert not {"numpy", "msgspec"} & set(sys.modules)
stream_calc.calculate
assert not {"aiokafka", "faust", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manual_lists_exactly_the_public_names():
    listed = (ROOT / "docs/python-api.md").read_text().partition("these names in `stream_calc`:")[2].partition(".")[0]
    assert set(listed.split("`")[1::2]) == {*stream_calc.__all__, "__version__"}
    assert all(getattr(stream_calc, name).__name__ == name for name in stream_calc.__all__)
    assert not hasattr(stream_calc, "calculated")


def test_the_manuals_first_program_is_an_example_and_prints_what_it_shows(capsys):
    program = code_block("python-api.md", "stream_calc.calculate(")
    assert (ROOT / "examples/calculate_from_records.py").read_text().endswith(program)
    exec(program, {})
    assert capsys.readouterr().out == code_block("python-api.md", "sixty-forty 101.0")


def test_the_pandas_example_prints_the_closes(capsys):
    exec((ROOT / "examples/calculate_with_pandas.py").read_text(), {})
    assert "2024-03-06  103.4   FIRM" in capsys.readouterr().out  # 0.6 x 5% + 0.4 x 1%
