"""Calculation days and exchange sessions."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time, timedelta
from functools import cache, partial
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, field

from stream_calc.market.timeline import ONE_DAY, local_ns

MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
DayName = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def nth_weekday(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))


def month_end(day: date) -> date:
    return date(day.year + day.month // 12, day.month % 12 + 1, 1) - ONE_DAY


def shifted(day: date, count: int, is_open: Callable[[date], bool]) -> date:
    """The open day `count` open days after `day` (before it if negative); `day` itself for 0."""
    step = ONE_DAY if count > 0 else -ONE_DAY
    for _ in range(abs(count)):
        day += step
        while not is_open(day):
            day += step
    return day


class Hours(Struct, frozen=True):
    timezone: str
    open: time
    close: time


class CalendarSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Changes to a shipped calendar, or a new one that starts from `based_on`."""

    based_on: str | None = None
    closed: tuple[date, ...] = ()
    early_close: dict[date, time] = field(default_factory=dict)
    timezone: str | None = None
    open: time | None = None
    close: time | None = None
    weekend: Annotated[tuple[DayName, ...], Meta(max_length=3)] | None = None


class Calendar:
    """Weekdays less holidays. One with `hours` is an exchange, and can carry a real-time index."""

    def __init__(
        self,
        holidays_in: Callable[[int], Iterable[date]],
        hours: Hours | None = None,
        early_closes_in: Callable[[int], Mapping[date, time]] = lambda _: {},
        weekend: tuple[int, ...] = (SATURDAY, SUNDAY),
    ) -> None:
        self.holidays_in: Callable[[int], frozenset[date]] = cache(lambda year: frozenset(holidays_in(year)))
        self.early_closes_in = cache(early_closes_in)
        self.hours, self.weekend = hours, weekend

    def is_open(self, day: date) -> bool:
        return day.weekday() not in self.weekend and day not in self.holidays_in(day.year)

    def shift(self, day: date, count: int) -> date:
        return shifted(day, count, self.is_open)

    def on_or_before(self, day: date) -> date:
        return self.shift(day + ONE_DAY, -1)

    def session_ns(self, day: date) -> tuple[int, int] | None:
        """The opening and closing instants of the session on the exchange's own date `day`."""
        if self.hours is None or not self.is_open(day):
            return None
        zone, close = ZoneInfo(self.hours.timezone), self.early_closes_in(day.year).get(day, self.hours.close)
        return local_ns(day, self.hours.open, zone), local_ns(day, min(close, self.hours.close), zone)

    def changed(self, changes: CalendarSettings) -> "Calendar":
        timezone, open, close = (
            getattr(changes, name) or getattr(self.hours, name, None) for name in Hours.__struct_fields__
        )
        return Calendar(
            lambda year: (*self.holidays_in(year), *changes.closed),
            Hours(timezone, open, close) if timezone and open and close else None,
            lambda year: {**self.early_closes_in(year), **changes.early_close},
            self.weekend if changes.weekend is None else tuple(map(get_args(DayName).index, changes.weekend)),
        )


def _moved_forward(*days: date) -> list[date]:
    """Each holiday on the first weekday, from its date, that no earlier one has taken."""
    observed: list[date] = []
    for day in days:
        while day.weekday() >= SATURDAY or day in observed:
            day += ONE_DAY
        observed.append(day)
    return observed


def _canadian_bond_holidays(year: int) -> list[date]:
    from dateutil.easter import easter

    fixed = [(1, 1), (7, 1), *([(9, 30)] if year >= 2021 else []), (11, 11), (12, 25), (12, 26)]
    mondays = [*([(2, 3)] if year >= 2008 else []), (8, 1), (9, 1), (10, 2)]
    victoria_day = date(year, 5, 24) - timedelta(date(year, 5, 24).weekday())
    return [
        *_moved_forward(*(date(year, month, day) for month, day in fixed)),
        *(nth_weekday(year, month, MONDAY, n) for month, n in mondays),
        easter(year) - timedelta(2),
        victoria_day,
    ]


def _exchange_days(market: str, category: str, year: int) -> Mapping[date, str]:
    import holidays

    return holidays.financial_holidays(market, years=year, categories=category, language="en_US")


def _early_closes(market: str, usual: time, year: int) -> dict[date, time]:
    """The holidays package gives the hour of an early close only in the day's name."""
    closes = {}
    for day, name in _exchange_days(market, "half_day", year).items():
        stated = re.search(r"(\d+):(\d\d) ?p", name)
        closes[day] = time(int(stated[1]) % 12 + 12, int(stated[2])) if stated else usual
    return closes


def _exchange(market: str, timezone: str, open: time, close: time, early: time | None = None) -> Calendar:
    closed, hours = partial(_exchange_days, market, "public"), Hours(timezone, open, close)
    return Calendar(closed, hours, partial(_early_closes, market, early)) if early else Calendar(closed, hours)


_SHIPPED = {
    "weekdays": Calendar(lambda year: [date(year, 1, 1)]),
    "global-bond": Calendar(lambda year: _moved_forward(date(year, 1, 1), date(year, 12, 25))),
    "canadian-bond": Calendar(_canadian_bond_holidays),
    "nyse": _exchange("XNYS", "America/New_York", time(9, 30), time(16), time(13)),
    "tsx": _exchange("XTSE", "America/Toronto", time(9, 30), time(16), time(13)),
    "lse": _exchange("XLON", "Europe/London", time(8), time(16, 30), time(12, 30)),
    "xetra": _exchange("XETR", "Europe/Berlin", time(9), time(17, 30)),
    "jpx": _exchange("XJPX", "Asia/Tokyo", time(9), time(15, 30)),
    "hkex": _exchange("XHKG", "Asia/Hong_Kong", time(9, 30), time(16), time(12)),
    "asx": _exchange("XASX", "Australia/Sydney", time(10), time(16), time(14, 10)),
}
SHIPPED_CALENDARS = tuple(_SHIPPED)


class Calendars:
    """The shipped calendars with the user's changes, and the user's own."""

    def __init__(self, settings: Mapping[str, CalendarSettings] | None = None) -> None:
        self.by_name = dict(_SHIPPED)
        for name, changes in sorted((settings or {}).items(), key=lambda item: item[0] not in _SHIPPED):
            start = self.by_name.get(changes.based_on or name) or Calendar(lambda _: ())
            self.by_name[name] = start.changed(changes)

    def get(self, name: str) -> Calendar:
        return self.by_name[name]
