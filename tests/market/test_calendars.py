from datetime import date, time, timedelta

import pytest

from stream_calc.events.stamps import ts_from_stamp
from stream_calc.market.calendars import (
    FRIDAY,
    SHIPPED_CALENDARS,
    Calendars,
    CalendarSettings,
    month_end,
    nth_weekday,
)

SHIPPED = Calendars()


def closed_weekdays(calendar, year):
    days = (date(year, 1, 1) + timedelta(count) for count in range(366))
    return " ".join(
        f"{day:%m-%d}" for day in days if day.year == year and day.weekday() < 5 and not calendar.is_open(day)
    )


def session(calendar, day):
    return [ts_from_stamp(moment_ns)[11:16] for moment_ns in calendar.session_ns(date.fromisoformat(day)) or ()]


@pytest.mark.parametrize(
    ("name", "year", "expected"),
    [
        ("weekdays", 2024, "01-01"),
        ("weekdays", 2023, ""),
        ("global-bond", 2024, "01-01 12-25"),
        ("global-bond", 2021, "01-01 12-27"),
        ("global-bond", 2022, "01-03 12-26"),
        ("nyse", 2001, "01-01 01-15 02-19 04-13 05-28 07-04 09-03 09-11 09-12 09-13 09-14 11-22 12-25"),
        ("nyse", 2012, "01-02 01-16 02-20 04-06 05-28 07-04 09-03 10-29 10-30 11-22 12-25"),
        ("nyse", 2018, "01-01 01-15 02-19 03-30 05-28 07-04 09-03 11-22 12-05 12-25"),
        ("nyse", 2021, "01-01 01-18 02-15 04-02 05-31 07-05 09-06 11-25 12-24"),
        ("nyse", 2022, "01-17 02-21 04-15 05-30 06-20 07-04 09-05 11-24 12-26"),
        ("nyse", 2025, "01-01 01-09 01-20 02-17 04-18 05-26 06-19 07-04 09-01 11-27 12-25"),
        ("canadian-bond", 2007, "01-01 04-06 05-21 07-02 08-06 09-03 10-08 11-12 12-25 12-26"),
        ("canadian-bond", 2020, "01-01 02-17 04-10 05-18 07-01 08-03 09-07 10-12 11-11 12-25 12-28"),
        ("canadian-bond", 2021, "01-01 02-15 04-02 05-24 07-01 08-02 09-06 09-30 10-11 11-11 12-27 12-28"),
        ("canadian-bond", 2022, "01-03 02-21 04-15 05-23 07-01 08-01 09-05 09-30 10-10 11-11 12-26 12-27"),
        ("canadian-bond", 2023, "01-02 02-20 04-07 05-22 07-03 08-07 09-04 10-02 10-09 11-13 12-25 12-26"),
        ("lse", 2022, "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27"),
    ],
)
def test_a_years_holidays(name, year, expected):
    assert closed_weekdays(SHIPPED.get(name), year) == expected


@pytest.mark.parametrize(
    ("day", "utc"),
    [
        ("2024-03-08", ["14:30", "21:00"]),
        ("2024-03-11", ["13:30", "20:00"]),
        ("2024-07-03", ["13:30", "17:00"]),
        ("2024-11-29", ["14:30", "18:00"]),
        ("2024-12-24", ["14:30", "18:00"]),
        ("2021-12-23", ["14:30", "21:00"]),
        ("2024-07-04", []),
        ("2024-07-06", []),
    ],
)
def test_new_york_sessions_follow_summer_time_and_early_closes(day, utc):
    assert session(SHIPPED.get("nyse"), day) == utc


@pytest.mark.parametrize("name", SHIPPED_CALENDARS)
@pytest.mark.parametrize("year", [1900, 2024, 2199])
def test_every_calendar_works_over_the_whole_range_of_dates(name, year):
    calendar = SHIPPED.get(name)
    day = calendar.shift(date(year, 6, 9), 1)
    assert date(year, 6, 10) <= day <= date(year, 6, 13)
    assert (calendar.session_ns(day) is None) == (calendar.hours is None)


def test_new_york_sessions_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    theirs, ours = ql.UnitedStates(ql.UnitedStates.NYSE), SHIPPED.get("nyse")
    days = (date(1990, 1, 1) + timedelta(count) for count in range(50 * 365))
    assert [day for day in days if ours.is_open(day) != theirs.isBusinessDay(ql.Date.from_date(day))] == []


def test_shifting_counts_open_days():
    nyse, good_friday = SHIPPED.get("nyse"), date(2024, 3, 29)
    assert [nyse.shift(good_friday, count).day for count in (-2, -1, 0, 1, 2)] == [27, 28, 29, 1, 2]
    assert nyse.on_or_before(date(2024, 3, 31)) == nyse.on_or_before(date(2024, 3, 28)) == date(2024, 3, 28)


def test_month_ends_and_nth_weekdays():
    assert [month_end(date(2024, month, 5)) for month in (2, 12)] == [date(2024, 2, 29), date(2024, 12, 31)]
    assert [nth_weekday(2024, month, FRIDAY, 3).day for month in (3, 6)] == [15, 21]


def test_a_users_changes_reach_calendars_based_on_them_and_no_other_settings():
    calendars = Calendars(
        {
            "own": CalendarSettings("nyse", close=time(15), early_close={date(2024, 3, 5): time(11)}),
            "nyse": CalendarSettings(closed=(date(2024, 3, 4),)),
        }
    )
    own = calendars.get("own")
    assert [session(own, f"2024-03-0{day}") for day in (4, 5, 6)] == [[], ["14:30", "16:00"], ["14:30", "20:00"]]
    assert not calendars.get("nyse").is_open(date(2024, 3, 4))
    assert Calendars().get("nyse").is_open(date(2024, 3, 4))
