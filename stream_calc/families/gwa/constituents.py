"""Each index's members after a close and, during a review, the members that it is about to have (2.1.2)."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from stream_calc.events.outputs import Constituents, Member
from stream_calc.families.gwa.lines import MARKET_CAP, PENDING, Flags, Floats, Rows
from stream_calc.families.gwa.review import Review
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import State


def constituents(state: State, setup: Setup, day: date) -> Iterator[Constituents]:
    """Period returns are capital returns since the last review: an index's in USD, a line's in its own currency."""
    lines, levels, slices = state.lines, state.levels, setup.slices
    tables = {book: _Table(state, book, lines.held[book], with_returns=True) for book in slices.books}
    for universe, progress in enumerate(state.universes):
        if progress.pending_from and universe in slices.books:
            held = Review(state, setup, universe, day).pro_forma()
            tables[PENDING + universe] = _Table(state, PENDING + universe, held, with_returns=False)
    for at, index in enumerate(setup.indices):
        book, taken = int(slices.book[at]), slices.takes(at, lines.holdings)
        if levels.running[at]:
            yield Constituents(
                index,
                day,
                tables[book].members(setup.register.rows(taken & tables[book].held)),
                divisor=float(levels.divisor[at]),
                period_start=levels.period_start[at],
                period_return=float(levels.usd[0, at] / levels.period_level[at] - 1),
            )
        table = tables.get(PENDING + book) if book < MARKET_CAP else None
        due = setup.base_days[at] <= day.toordinal() and not levels.stopped[at]
        if table and due and (members := table.members(setup.register.rows(taken & table.held))):
            yield Constituents(index, day, members, "pro_forma", state.universes[book].pending_from)


class _Table:
    """One book's lines as Python values, made once for all its indices."""

    def __init__(self, state: State, book: int, held: Flags, *, with_returns: bool) -> None:
        lines, self.held = state.lines, held
        self.values = state.price_usd(lines) * lines.units[book]
        returns = lines.price / (lines.period_price[book % MARKET_CAP] if with_returns else np.nan) - 1
        factors = lines.units[book] / (lines.shares * lines.free_float)
        self.ids = np.array(state.ids, object)
        self.columns = [_or_none(column) for column in (lines.price, returns, factors, lines.shares, lines.free_float)]

    def members(self, rows: Rows) -> list[Member]:
        """Empty if the lines have no value, or none that is known."""
        values = self.values[rows]
        if not 0 < (total := values.sum()) < np.inf:
            return []
        details = (column[rows].tolist() for column in self.columns)
        return list(map(Member, self.ids[rows].tolist(), (values / total).tolist(), *details))


def _or_none(column: Floats) -> NDArray[np.object_]:
    objects = column.astype(object)
    objects[~np.isfinite(column)] = None
    return objects
