from datetime import date, time

import numpy as np
import pytest

from stream_calc.events.inputs import Level, Membership
from stream_calc.events.stamps import stamp_from_ts
from stream_calc.market.timeline import Timeline

NEW_YORK = Timeline()
DAY = date(2024, 3, 1)


def moment(ts, timeline=NEW_YORK):
    return timeline.moment_from_stamp(stamp_from_ts(ts))


@pytest.mark.parametrize(
    ("ts", "day"),
    [
        ("2024-03-01T23:00:00Z", "2024-03-01"),
        ("2024-03-01T23:00:00.000001Z", "2024-03-02"),
        ("2024-03-01T23:00:00.000000001Z", "2024-03-02"),
        ("2024-03-02T08:00:00+09:00", "2024-03-01"),
        ("2024-03-10T22:00:00Z", "2024-03-10"),
        ("2024-03-10T22:00:01Z", "2024-03-11"),
        ("2024-11-03T22:30:00Z", "2024-11-03"),
        (1709334000000, "2024-03-01"),
        (1709334000001, "2024-03-02"),
        ("1900-01-01", "1900-01-01"),
        ("2199-12-31", "2199-12-31"),
    ],
)
def test_an_instant_belongs_to_the_first_day_whose_cut_off_is_not_before_it(ts, day):
    assert NEW_YORK.day_of(moment(ts)).isoformat() == day


def test_another_cut_off_and_zone_move_the_day():
    tokyo = Timeline(time(15), "Asia/Tokyo")
    instants = ("2024-03-01T06:00:00Z", "2024-03-01T06:00:01Z", "2024-03-01")
    assert [tokyo.day_of(moment(ts, tokyo)).day for ts in instants] == [1, 2, 1]


def test_a_dated_value_follows_the_days_trades_and_precedes_its_close():
    dated = NEW_YORK.moment_of(Level("2024-03-01", "a", 1))
    assert moment("2024-03-01T23:00:00Z") < dated < NEW_YORK.close_ns(DAY) < NEW_YORK.start_ns(date(2024, 3, 2))


def test_a_dated_membership_counts_from_the_start_of_its_day_and_a_timed_one_from_its_instant():
    dated, timed = (Membership(ts, "a", "all-world") for ts in ("2024-03-01", "2024-03-01T15:00:00Z"))
    assert NEW_YORK.moment_of(dated) == moment("2024-02-29T23:00:00.000001Z")
    assert NEW_YORK.moment_of(timed) == stamp_from_ts("2024-03-01T15:00:00Z")


@pytest.mark.parametrize(
    ("ts", "closes"), [("2024-03-01", True), ("2024-03-01T23:00:00Z", True), ("2024-03-01T22:59:59.999999Z", False)]
)
def test_a_clock_at_the_cut_off_includes_the_close_and_nothing_of_the_next_day(ts, closes):
    horizon_ns = NEW_YORK.horizon_from_clock(stamp_from_ts(ts))
    assert (horizon_ns >= NEW_YORK.close_ns(DAY)) == closes
    assert horizon_ns < NEW_YORK.start_ns(date(2024, 3, 2))


def test_a_column_of_stamps_converts_like_each_one():
    column = ["2024-07-01", "2024-07-01", "2024-03-01T15:00:00Z", "2024-03-01", "2024-07-01"]
    stamps = np.array([stamp_from_ts(ts) for ts in column])
    assert NEW_YORK.moments_from_stamps(stamps).tolist() == [moment(ts) for ts in column]
    assert stamps.tolist() == [stamp_from_ts(ts) for ts in column]
