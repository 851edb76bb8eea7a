"""A day's opening: the previous close with every change known so far for that day (6.2, 7).

It is derived afresh from the state, so an action that arrives, changes or is cancelled during its ex-date counts as if
it had been known at the open.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from operator import attrgetter

import numpy as np

from stream_calc.events.inputs import CorporateAction
from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.adjustments import Adjustments, Cause, Repricing, refusal
from stream_calc.families.gwa.lines import CELLS_PER_COUNTRY, MARKET_CAP, Flags, Floats, Holdings, Moments, Rows
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.slices import running_total
from stream_calc.families.gwa.state import Dividends, State
from stream_calc.market.memberships import Spell


class Opening:
    """Changes nothing in the state. On a day with no change but dividends, `lines` is the state's own."""

    def __init__(self, state: State, setup: Setup, day: date) -> None:
        self.state, self.setup, self.day = state, setup, day
        self.lines = state.lines
        self.causes: list[Cause] = []
        self.refusals: list[Notice] = []
        self.repricings: list[Repricing] = []
        self.spells: list[tuple[int, int, Spell]] = []
        self.exits: list[tuple[int, int, float]] = []
        actions = state.actions.due(day, after=state.first_close or day)
        others = [action for action in actions if action.action != "dividend"]
        moves = state.moves.due(day, state.lines)
        values = None
        if others or moves or setup.slices.books[-1] >= MARKET_CAP:
            adjustments = Adjustments(state, setup.register, setup.timeline, day)
            adjustments.apply(others, moves)
            values = self._adopt(adjustments)
        self.revalued = values is not None
        self.dividends = self._dividends([action for action in actions if action.action == "dividend"])
        self.start = state.levels.opened(values, self._dividends_by_index())

    def prices(self, rows: Rows | slice = slice(None)) -> tuple[Floats, Moments, Flags]:
        """These lines' latest prices, the moments of their latest quotes, and which of those quotes count."""
        lines, book = self.lines, self.setup.market.prices
        slots = lines.slot[rows]
        quotes, moments_ns = book.price.take(slots), book.moment_ns.take(slots)
        counts = (moments_ns >= lines.quotes_from_ns[rows]) & ~lines.suspended[rows]
        if self._changing_currency:
            counts &= ~np.isin(np.arange(len(lines.slot))[rows], self._changing_currency)
        if self.repricings:
            ratios = np.ones(len(lines.slot))
            for row, until_ns, ratio in self.repricings:
                if book.moment_ns[lines.slot[row]] < until_ns:
                    ratios[row] *= ratio
            quotes *= ratios[rows]
        return np.where(counts, quotes, lines.price[rows]), moments_ns, counts

    @cached_property
    def _changing_currency(self) -> list[int]:
        """Lines whose quotes are in a new currency, to which a close has not yet converted them."""
        numbers, stated = self.state.currencies, self.state.stated_currencies
        return [row for row in stated if numbers.get(stated[row].event.currency or "") != self.lines.currency[row]]

    def _adopt(self, adjustments: Adjustments) -> tuple[Floats, Floats] | None:
        """Returns each index's value before and after the changes, unless they cannot differ."""
        state, slices, lines = self.state, self.setup.slices, adjustments.lines
        self.lines, self.causes, self.refusals = lines, adjustments.causes, adjustments.refusals
        self.repricings, self.spells = adjustments.repricings, adjustments.spells
        if not self.causes and slices.books[-1] < MARKET_CAP:
            return None
        opening_usd = state.price_usd(lines)
        for book in slices.books:
            universe = book - MARKET_CAP
            if universe >= 0 and state.universes[universe].first_close:
                joins = lines.complete() & np.isfinite(opening_usd)
                lines.hold(book, lines.member[universe] & (lines.held[book] | joins), 1)
        before = self._value_at_exit_prices(adjustments.exits) if adjustments.exits else state.levels.value
        return before, slices.values(lines.holdings, opening_usd)

    def _value_at_exit_prices(self, ratios: Mapping[tuple[int, int], float]) -> Floats:
        previous = self.state.lines
        units, previous_usd = previous.units.copy(), self.state.price_usd(previous)
        for (book, row), ratio in ratios.items():
            self.exits.append((book, row, float(units[book, row] * previous_usd[row] * (ratio - 1))))
            units[book, row] *= ratio
        return self.setup.slices.values(Holdings(previous.cell, previous.held, units), previous_usd)

    def _dividends(self, actions: Sequence[CorporateAction]) -> Dividends:
        """A dividend is per share after the other changes. A line's dividends together must stay below its price."""
        lines, row_of = self.lines, self.setup.register.row_of
        ordered = sorted(actions, key=attrgetter("id"))
        if len({action.id for action in actions}) < len(actions):
            ordered.sort(key=attrgetter("id", "amount", "ex_date"))
        rows = [row_of[action.id] for action in ordered]
        paid: dict[int, float] = {}
        for action, row, price in zip(ordered, rows, lines.price[rows].tolist(), strict=True):
            amount = paid.get(row, 0) + (action.amount or 0)
            if amount < price:
                paid[row] = amount
            elif amount >= price:
                self.refusals.append(refusal(action, self.day, f"{amount:g} a share is not below the price, {price:g}"))
        payers = np.fromiter(paid, np.intp, len(paid))
        gross = np.fromiter(paid.values(), float, len(paid)) * self.state.usd_rates[lines.currency[payers]]
        net = gross * (1 - self.setup.withholding[lines.cell[payers] // CELLS_PER_COUNTRY])
        return Dividends(payers, np.array([gross, net]))

    def _dividends_by_index(self) -> Floats:
        slices, rows = self.setup.slices, self.dividends.rows
        amounts = self.lines.units.take(rows, axis=1)[slices.book] * self.dividends.usd[:, None]
        return running_total(np.where(slices.holds(self.lines.holdings, rows), amounts, 0))
