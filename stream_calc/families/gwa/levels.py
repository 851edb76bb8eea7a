"""Divisors, capital and total return levels, and currency versions (1.7, 1.8, 8.2.1), for all indices at a time."""

from collections.abc import Mapping
from datetime import date
from itertools import compress, repeat
from typing import get_args

import numpy as np
from msgspec import Struct

from stream_calc.events.outputs import Close, Variant
from stream_calc.families.gwa.definition import GwaDefinition
from stream_calc.families.gwa.lines import Flags, Floats
from stream_calc.market.fx import FxRates
from stream_calc.market.latest import Version

VARIANTS: tuple[Variant, ...] = get_args(Variant)
# A change in value this small is rounding, as after a split, and leaves the divisor alone.
_ROUNDING = 1e-13
_LIMIT = 1e150


def usable(numbers: Floats) -> Flags:
    """Positive, and far enough inside a double's range to multiply by any FX rate."""
    return (numbers > 1 / _LIMIT) & (numbers < _LIMIT)


def moved_divisor(divisor: Floats, before: Floats, after: Floats) -> Floats:
    """divisor x after / before; NaN where there is nothing to value."""
    ratio = after / before
    moved = np.where(abs(ratio - 1) < _ROUNDING, divisor, divisor * ratio)
    return np.where(usable(moved), moved, np.nan)


class Start(Struct, frozen=True):
    """Each index at a day's open. A variant's USD level is its `growth` x the capital level."""

    divisor: Floats
    capital: Floats
    growth: Floats


class Levels(Struct):
    """Arrays are replaced, never changed in place, so a shallow copy keeps a close."""

    # By variant and index, in USD; NaN until the index starts.
    usd: Floats
    # By index. The divisor is NaN while the index cannot be valued; `value` is in USD, after the last close.
    value: Floats
    divisor: Floats
    stopped: Flags
    period_level: Floats
    period_start: list[date | None]
    # By series: USD level x FX rate at its start, and its last published level.
    anchor: Floats
    published: Floats

    @classmethod
    def blank(cls, indices: int, series: int) -> "Levels":
        by_index, by_series = np.full(indices, np.nan), np.full(series, np.nan)
        usd = np.full((len(VARIANTS), indices), np.nan)
        return cls(usd, by_index, by_index, np.zeros(indices, bool), by_index, [None] * indices, by_series, by_series)

    @property
    def started(self) -> Flags:
        started: Flags = ~np.isnan(self.usd[0])
        return started

    @property
    def running(self) -> Flags:
        return ~np.isnan(self.divisor)

    def opened(self, values: tuple[Floats, Floats] | None, dividends_usd: Floats) -> Start:
        """`values` are those before and after the opening changes, if any. Dividends are gross and net, by index.

        TR(t) = TR(t-1) x PI(t) / (PI(t-1) - XD(t)), where XD is the dividends over the new divisor.
        """
        divisor, capital = self.divisor, self.usd[0]
        if values:
            divisor = moved_divisor(self.divisor, *values)
            capital = np.where(self.running, values[0] / self.divisor, capital)
        growth = np.ones(self.usd.shape)
        growth[1:] = self.usd[1:] / (self.usd[0] - np.where(np.isnan(divisor), 0, dividends_usd / divisor))
        return Start(divisor, capital, growth)

    def close(self, start: Start, values: Floats) -> Flags:
        """Returns the indices that stop for good, as their level is no longer a positive number."""
        usd = start.growth * np.where(np.isnan(start.divisor), start.capital, values / start.divisor)
        stopping: Flags = self.running & ~usable(usd).all(axis=0)
        self.stopped = self.stopped | stopping
        self.usd = np.where(self.running & ~stopping, usd, self.usd)
        self.value, self.divisor = values, np.where(stopping, np.nan, start.divisor)
        return stopping

    def link(self, after: Floats) -> None:
        """Keep each level through a change between closes. An index that has members again resumes from its level."""
        resumed = np.where(self.stopped | ~usable(after / self.usd[0]), np.nan, after / self.usd[0])
        self.divisor = np.where(self.running, moved_divisor(self.divisor, self.value, after), resumed)
        self.value = after

    def begin(self, which: Flags, base_levels: Floats, day: date) -> None:
        self.usd = np.where(which, base_levels, self.usd)
        self.divisor = np.where(which, self.value / base_levels, self.divisor)
        self.begin_period(which, day)

    def begin_period(self, which: Flags, day: date) -> None:
        self.period_level = np.where(which, self.usd[0], self.period_level)
        self.period_start = [day if new else start for new, start in zip(which, self.period_start, strict=True)]


class Series:
    """Every published version of every index. Its level is base x (USD level x rate) / the same at its start."""

    def __init__(self, definitions: Mapping[str, GwaDefinition]) -> None:
        self.versions = {
            index: [Version(variant, currency) for variant in item.variants for currency in item.currencies]
            for index, item in definitions.items()
        }
        keys = [(index, version) for index, versions in self.versions.items() for version in versions]
        self.number = {key: number for number, key in enumerate(keys)}
        self.at = {index: at for at, index in enumerate(definitions)}
        self.index = np.array([self.at[index] for index, _ in keys])
        self.variant = np.array([VARIANTS.index(version.variant) for _, version in keys])
        self.base_level = np.array([definitions[index].base_level for index, _ in keys], float)
        self._currencies = sorted({version.currency for _, version in keys})
        self._currency = np.array([self._currencies.index(version.currency) for _, version in keys])
        self._indices = [index for index, _ in keys]
        self._variants = [version.variant for _, version in keys]
        self._codes = [version.currency for _, version in keys]

    def anchor(self, levels: Levels, which: Flags, fx: FxRates) -> Floats:
        """Start the series of these indices whose FX rate is known. Returns all their levels, else NaN."""
        rates = np.array([fx.rate("USD", currency) for currency in self._currencies], float)
        converted = np.where(which, levels.usd, np.nan)[self.variant, self.index] * rates[self._currency]
        levels.anchor = np.where(np.isnan(levels.anchor), converted, levels.anchor)
        rebased: Floats = self.base_level * (converted / levels.anchor)
        return np.where(usable(rebased), rebased, np.nan)

    def publish(self, levels: Levels, which: Flags, fx: FxRates, day: date) -> list[Close]:
        rebased = self.anchor(levels, which, fx)
        known = ~np.isnan(rebased)
        levels.published = np.where(known, rebased, levels.published)
        closes = map(Close, self._indices, self._variants, self._codes, repeat(False), repeat(day), rebased.tolist())
        return list(compress(closes, known.tolist()))
