"""Simulated levels of the shipped composite and lifecycle components, and simulated cash rates."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import exp
from random import Random
from typing import NamedTuple

from stream_calc.events.inputs import Event, Level, Rate
from stream_calc.market.calendars import Calendars
from stream_calc.market.timeline import ONE_DAY

_DAYS_A_YEAR = 252
_WITHHOLDING = 0.3
_CASH_PERCENT = {"FEDFUNDS": 4.33, "SONIA": 4.20, "EONIA": 2.25}


class _Series(NamedTuple):
    """Exposures and `noise` are daily standard deviations; `income` is a fraction a year."""

    id: str
    calendar: str
    level: float
    income: float
    equity: float = 0
    value_style: float = 0
    bond: float = 0
    noise: float = 0
    suffixes: tuple[str, ...] = ("",)


_ALL_THREE = ("-pr", "-nr", "-tr")
_SERIES = (
    _Series("russell-1000", "nyse", 3000, 0.014, 0.009, suffixes=_ALL_THREE),
    _Series("russell-1000-value", "nyse", 1850, 0.021, 0.008, 0.003, suffixes=_ALL_THREE),
    _Series("russell-1000-growth", "nyse", 3900, 0.007, 0.010, -0.003, suffixes=_ALL_THREE),
    _Series("russell-2000", "nyse", 2200, 0.013, 0.011, 0.002, noise=0.005, suffixes=_ALL_THREE),
    _Series("all-world-ex-us", "weekdays", 340, 0.03, 0.006, 0.001, noise=0.005, suffixes=_ALL_THREE),
    _Series("rafi-us-1000", "nyse", 25_000, 0.02, 0.0085, 0.002, noise=0.001, suffixes=("-tr",)),
    _Series("developed-esg", "weekdays", 1500, 0.016, 0.008, noise=0.003),
    _Series("euro-corporate-esg", "global-bond", 240, 0.034, 0.0003, bond=0.0018, noise=0.0005),
    _Series("emu-green-government", "global-bond", 85, 0.031, bond=0.0045, noise=0.0005),
    _Series("emu-government", "global-bond", 215, 0.029, bond=0.003, noise=0.0003),
    _Series("emu-government-0-1", "global-bond", 112, 0.022, bond=0.0001),
)
_INCOME_KEPT = {"-pr": 0, "-nr": 1 - _WITHHOLDING, "-tr": 1, "": 1}


def component_events(seed: int, days: Sequence[date]) -> Iterator[Event]:
    """Dated events for consecutive weekdays, in date order. A longer run of days begins with the same events.

    Every component has a level on the first day, open or not, and each rate one from a week before, so that every
    index can start at its first close.
    """
    random, calendars = Random(f"components {seed}"), Calendars()
    levels = {series.id + suffix: float(series.level) for series in _SERIES for suffix in series.suffixes}
    for day in days[:1]:
        yield from (Rate((day - 7 * ONE_DAY).isoformat(), id, percent) for id, percent in _CASH_PERCENT.items())
    for number, day in enumerate(days):
        ts = day.isoformat()
        for id, percent in _CASH_PERCENT.items():
            yield Rate(ts, id, round(percent + random.gauss(0, 0.01), 2))
        equity, value_style, bond = random.gauss(0.03, 1), random.gauss(0, 1), random.gauss(0, 1)
        for series in _SERIES:
            move = series.equity * equity + series.value_style * value_style + series.bond * bond
            move += random.gauss(0, series.noise)
            if number == 0 or calendars.get(series.calendar).is_open(day):
                for suffix in series.suffixes:
                    levels[series.id + suffix] *= exp(move + series.income * _INCOME_KEPT[suffix] / _DAYS_A_YEAR)
                    yield Level(ts, series.id + suffix, round(levels[series.id + suffix], 4))
