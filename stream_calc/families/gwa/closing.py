"""The steps of one day's cut-off, in order."""

from collections.abc import Iterator
from copy import copy
from datetime import date

import numpy as np

from stream_calc.events.outputs import Notice, Output
from stream_calc.families.gwa.constituents import constituents
from stream_calc.families.gwa.levels import usable
from stream_calc.families.gwa.lines import LIVE, UNIVERSES, Flags, Holdings
from stream_calc.families.gwa.notices import change_notices, jump_notices, rolled_notices
from stream_calc.families.gwa.opening import Opening
from stream_calc.families.gwa.reasons import lack
from stream_calc.families.gwa.reference import take_currencies, take_stated
from stream_calc.families.gwa.review import Review, quarter_review
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import LastMove, State

_UNDERLYING = "changes of members, shares or free float in the universe", "4.2"
_RECLASSIFIED = "a change of country, market or Shariah status", "4.2"
_REVIEWED = "the quarterly review", "5.2"


class Closing:
    def __init__(self, state: State, setup: Setup, day: date) -> None:
        self.state, self.setup, self.day = state, setup, day
        self.is_open = setup.calendar.is_open(day)
        self.reviews = [Review(state, setup, universe, day) for universe in range(len(UNIVERSES))]

    def run(self) -> list[Output]:
        """A day without a close still takes in `equity` events, and may be a base date."""
        state, setup, day = self.state, self.setup, self.day
        base_date = setup.context.base_date
        may_begin = day >= (base_date or day) if self.is_open else day == base_date
        outputs: list[Output] = []
        state.last_move = None
        if day.month == day.day == 1:
            state.actions.forget_old(day)
        if state.first_close is None:
            outputs += self._before_the_first_close(may_begin)
        elif self.is_open:
            outputs += self._open_and_close()
        calculated = state.levels.running
        outputs += self._take_reference_data()
        for review in self.reviews:
            if may_begin and review.progress.first_close is None:
                outputs += review.begin()
                if review.progress.first_close:
                    state.levels.link(setup.slices.values(state.lines.holdings, state.price_usd(state.lines)))
        if state.first_close is None:
            return outputs
        outputs += self._begin_indices()
        if self.is_open:
            outputs += setup.series.publish(state.levels, calculated | state.levels.running, setup.market.fx, day)
            outputs += self._review()
            outputs += self._report_waiting()
            if setup.context.constituents:
                outputs += constituents(state, setup, day)
        return outputs

    def _before_the_first_close(self, may_begin: bool) -> Iterator[Notice]:
        """Actions up to the first close are taken as already in the data."""
        state = self.state
        for move in state.moves.due(self.day, state.lines):
            state.lines.member[move.universe, move.row] = move.member
        state.moves.settle(self.day)
        state.actions.settle(self.day)
        if may_begin and state.ids:
            yield from take_currencies(state, self.setup.market.fx, self.day)
            state.lines.price[: len(state.ids)] = self.setup.market.prices.price[state.lines.slot[: len(state.ids)]]
            self._fix_rates()

    def _fix_rates(self) -> None:
        state, fx = self.state, self.setup.market.fx
        state.usd_rates = np.array([fx.rate(code, "USD") if code else None for code in state.currencies], float)
        state.last_close, state.rows_at_last_close = self.day, len(state.ids)

    def _open_and_close(self) -> Iterator[Notice]:
        state, setup, day = self.state, self.setup, self.day
        previous_close_ns = setup.timeline.close_ns(state.last_close or day)
        self._price_new_rows(previous_close_ns)
        previous, previous_levels, opening = state.lines, copy(state.levels), Opening(state, setup, day)
        lines, opening_usd = opening.lines, state.price_usd(opening.lines)
        yield from self._commit(opening)
        if state.stated_currencies:
            yield from take_currencies(state, setup.market.fx, day)
        expected, payers = lines.price, opening.dividends.rows
        lines.price, moments_ns, counts = opening.prices()
        expected[payers] *= 1 - opening.dividends.usd[0] / opening_usd[payers]
        for row, until_ns, _ in opening.repricings:
            lines.quotes_from_ns[row] = max(lines.quotes_from_ns[row], until_ns)
            if until_ns == previous_close_ns:  # A late action: the previous close may already have reflected it.
                expected[row] = np.nan
        held = np.logical_or.reduce(lines.held[setup.slices.books])
        yield from jump_notices(setup, day, held, expected, lines.price)
        yield from rolled_notices(setup, day, held & ~lines.suspended & ~(counts & (moments_ns > previous_close_ns)))
        self._fix_rates()
        closing_usd = state.price_usd(lines)
        stopping = state.levels.close(opening.start, setup.slices.values(lines.holdings, closing_usd))
        for at in stopping.nonzero()[0].tolist():
            yield Notice("stopped", day, lack(state, setup, at) or "", index=setup.indices[at])
        state.last_move = LastMove(
            opening.start,
            Holdings(lines.cell, lines.held[LIVE], lines.units[LIVE]),
            opening_usd,
            closing_usd,
            opening.dividends,
            opening.exits,
            previous.cell if opening.exits else previous.cell[:0],
            previous_levels,
        )

    def _price_new_rows(self, previous_close_ns: int) -> None:
        """A line first heard of today may have been priced before, and today's actions adjust that price."""
        state, book = self.state, self.setup.market.prices
        if state.rows_at_last_close < len(state.ids):
            new = slice(state.rows_at_last_close, len(state.ids))
            slots = state.lines.slot[new]
            state.lines.price[new] = np.where(book.moment_ns[slots] < previous_close_ns, book.price[slots], np.nan)

    def _commit(self, opening: Opening) -> Iterator[Notice]:
        state = self.state
        yield from opening.refusals
        if opening.revalued:
            holdings = state.lines.holdings, opening.lines.holdings
            divisors = state.levels.divisor, opening.start.divisor
            yield from change_notices(self.setup, self.day, holdings, divisors, opening.causes, _UNDERLYING)
        state.lines = opening.lines
        for universe, row, spell in opening.spells:
            state.moves.add(universe, state.ids[row], row, spell)
        state.moves.settle(self.day)
        state.actions.settle(self.day)

    def _take_reference_data(self) -> Iterator[Notice]:
        state = self.state
        converted = [(review, rows) for review in self.reviews if (rows := review.newly_converted())]
        if not (converted or state.stated):
            return
        before = state.lines.set_aside_holdings(cells_only=not converted)
        take_stated(state)
        for review, rows in converted:
            review.weigh_converted(rows)
        if converted or before.held[:, before.cell != state.lines.cell].any():
            yield from self._keep_levels(before, _RECLASSIFIED)

    def _keep_levels(self, before: Holdings, reason: tuple[str, str]) -> Iterator[Notice]:
        state, after, old = self.state, self.state.lines.holdings, self.state.levels.divisor
        state.levels.link(self.setup.slices.values(after, state.price_usd(state.lines)))
        yield from change_notices(self.setup, self.day, (before, after), (old, state.levels.divisor), (), reason)

    def _begin_indices(self) -> Iterator[Notice]:
        """Start the indices that now have what they need, and resume those that had lost it."""
        setup, levels, ordinal = self.setup, self.state.levels, self.day.toordinal()
        if levels.running.all():
            return
        due: Flags = ~levels.started & (setup.base_days <= ordinal if self.is_open else setup.base_days == ordinal)
        if not (self.is_open or due.any()):
            return
        levels.link(levels.value)
        beginning = due & usable(levels.value / setup.base_levels)
        if not beginning.any():
            return
        levels.begin(beginning, setup.base_levels, self.day)
        setup.series.anchor(levels, beginning, setup.market.fx)
        for at in beginning.nonzero()[0].tolist():
            index = setup.indices[at]
            if lacking := [
                code for code in setup.definitions[index].currencies if not setup.market.fx.rate("USD", code)
            ]:
                reason = f"its versions in {', '.join(lacking)} start when their FX rates are known"
                yield Notice("missing_data", self.day, reason, index=index, rule="1.7")

    def _review(self) -> Iterator[Notice]:
        state, dates = self.state, quarter_review(self.day, self.setup.calendar)
        if self.day == dates.cutoff:
            for review in self.reviews:
                if (review.progress.first_close or self.day) < self.day:
                    yield from review.cut_off(dates.effective)
        if self.day == dates.implementation:
            before = state.lines.set_aside_holdings()
            for review in self.reviews:
                if review.progress.pending_from:
                    review.implement()
                    state.levels.begin_period(self.setup.slices.universe == review.universe, self.day)
            yield from self._keep_levels(before, _REVIEWED)

    def _report_waiting(self) -> Iterator[Notice]:
        """One notice when an index loses its members or turns out to lack an FX rate."""
        state, setup, levels = self.state, self.setup, self.state.levels
        if levels.running.all():
            state.reported = {}
            return
        halted = ~levels.running & ~levels.stopped & (levels.started | np.isnan(levels.value))
        reasons = {setup.indices[at]: lack(state, setup, at) or "" for at in halted.nonzero()[0].tolist()}
        for index, reason in reasons.items():
            if state.reported.get(index) != reason:
                yield Notice("missing_data", self.day, f"no level is published: {reason}", index=index)
        state.reported = reasons
