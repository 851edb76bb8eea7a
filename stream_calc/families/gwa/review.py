"""The quarterly review: its dates, its candidates and its implementation (5.1, 5.2, 6.1)."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.lines import MARKET_CAP, PENDING, UNIVERSES, WEALTH, Flags, Floats, Lines
from stream_calc.families.gwa.notices import listed
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import State
from stream_calc.families.gwa.wealth import factors_from_ratios, wealth_ratios
from stream_calc.market.calendars import FRIDAY, Calendar, nth_weekday


class ReviewDates(NamedTuple):
    cutoff: date
    implementation: date
    effective: date


@lru_cache(maxsize=64)
def review_dates(year: int, month: int, calendar: Calendar) -> ReviewDates:
    """The Tuesday before the first Friday, the third Friday and the Monday after. A closure brings a close forward."""
    first, third = (nth_weekday(year, month, FRIDAY, n) for n in (1, 3))
    return ReviewDates(calendar.on_or_before(first - timedelta(3)), calendar.on_or_before(third), third + timedelta(3))


def quarter_review(day: date, calendar: Calendar) -> ReviewDates:
    return review_dates(day.year, (day.month + 2) // 3 * 3, calendar)


def next_cutoff(day: date, calendar: Calendar) -> date:
    """The first cut-off on or after `day`."""
    cutoff = quarter_review(day, calendar).cutoff
    return cutoff if day <= cutoff else quarter_review(cutoff + timedelta(70), calendar).cutoff


class Review:
    """One universe's review steps, on the lines as they stand at `day`'s close."""

    def __init__(self, state: State, setup: Setup, universe: int, day: date) -> None:
        self.state, self.setup, self.universe, self.day = state, setup, universe, day
        self.progress, self.name = state.universes[universe], UNIVERSES[universe]

    @property
    def lines(self) -> Lines:
        return self.state.lines

    def members_on(self, day: date) -> Flags:
        """By the membership events known now."""
        members: Flags = self.lines.member[self.universe].copy()
        for move in self.state.moves.due(day, self.lines):
            if move.universe == self.universe:
                members[move.row] = move.member
        return members

    def begin(self) -> Iterator[Notice]:
        """The first close with a candidate is itself a review, implemented at once."""
        members = self.lines.member[self.universe]
        if members.any() and (candidates := members & self.lines.complete()).any():
            self.lines.set_aside_holdings()
            self.progress.first_close = self.day
            yield from self._weigh(WEALTH, candidates, members, "from this first close")
            self.lines.hold(MARKET_CAP + self.universe, candidates & self._has_market_cap_index(), 1)
            self.lines.period_price[self.universe] = self.lines.price

    def cut_off(self, effective: date) -> Iterator[Notice]:
        """A line without an FX rate cannot join: it would halt indices that are running."""
        members = self.members_on(effective)
        valued = np.isfinite(self.state.price_usd(self.lines)) | self.lines.held[WEALTH + self.universe]
        self.progress.pending_from = effective
        yield from self._weigh(PENDING, members & self.lines.complete() & valued, members, f"from {effective}")

    def pro_forma(self) -> Flags:
        """The candidates that are still due to be in the universe when their factors take effect."""
        candidates: Flags = self.lines.held[PENDING + self.universe]
        return candidates & self.members_on(self.progress.pending_from or self.day)

    def implement(self) -> None:
        lines, live, pending = self.lines, WEALTH + self.universe, PENDING + self.universe
        lines.held[live] = self.pro_forma()
        lines.units[live] = np.where(lines.held[live], lines.units[pending], 0)
        lines.held[pending], lines.units[pending] = False, 0
        lines.period_price[self.universe] = lines.price
        self.progress.pending_from = None

    def newly_converted(self) -> list[int]:
        rates, currency = self.state.usd_rates, self.lines.currency
        return [row for row in self.progress.unconverted if not np.isnan(rates[currency[row]])]

    def weigh_converted(self, rows: list[int]) -> None:
        """Give lines whose FX rate has at last come the factors that a review today would. Others keep theirs."""
        lines = self.lines
        for book in (WEALTH + self.universe, PENDING + self.universe):
            units = lines.shares * lines.free_float * self._factors(lines.held[book])
            lines.units[book, rows] = np.where(lines.held[book, rows], units[rows], 0)
        self.progress.unconverted = sorted(set(self.progress.unconverted) - set(rows))

    def _has_market_cap_index(self) -> bool:
        return MARKET_CAP + self.universe in self.setup.slices.books

    def _weigh(self, kind: int, candidates: Flags, members: Flags, when: str) -> Iterator[Notice]:
        state, lines, register = self.state, self.lines, self.setup.register
        factors, unconverted = self._factors(candidates), candidates & np.isnan(state.price_usd(lines))
        for row, override in self.progress.overrides.items():
            if not override.used:
                factors[row], unconverted[row], override.used = override.factor, False, True
        lines.hold(kind + self.universe, candidates, factors)
        self.progress.unconverted = unconverted.nonzero()[0].tolist()
        if self.universe not in self.setup.slices.universe:
            return
        reason = f"{self.name} is reviewed: {candidates.sum():,} lines have factors {when}"
        yield Notice("review", self.day, reason, rule="5.1")
        reports = state.companies.currency[lines.company]
        gaps = {
            "are left out for want of a price, an `equity` event or an FX rate": members & ~candidates,
            "count as not reporting, for want of an FX rate for their fundamentals": (
                candidates & (reports > 0) & np.isnan(state.usd_rates[reports])
            ),
        }
        for problem, flagged in gaps.items():
            if flagged.any():
                reason = f"in the review of {self.name}, these lines {problem}: {listed(register, flagged)}"
                yield Notice("missing_data", self.day, reason, rule="5.1")

    def _factors(self, candidates: Flags) -> Floats:
        """By row. A company's wealth is split over all its priced lines, members or not, but not merged ones."""
        state, lines = self.state, self.lines
        capitalisation = state.price_usd(lines) * lines.shares
        listed_now = (lines.merged_day == 0) | lines.member.any(axis=0) | candidates
        priced = self.setup.register.rows(np.isfinite(capitalisation) & listed_now)
        measures_usd = state.companies.measures * state.usd_rates[state.companies.currency, None]
        ratios = wealth_ratios(measures_usd, lines.company[priced], capitalisation[priced])[candidates[priced]]
        rows, factors = priced[candidates[priced]], np.ones(len(candidates))
        investable = capitalisation[rows] * lines.free_float[rows]
        factors[rows] = factors_from_ratios(ratios, investable, self.setup.options.trim)
        return np.where(np.isfinite(factors), factors, 1)
