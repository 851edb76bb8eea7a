"""Share lines as columns: the terms p, s, f and c of formula 8.2.1.

A book is one weighting of one universe. It stores a line's units, s x f x c, rather than c: units are what section 7
keeps unchanged through changes of shares and free float.
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from stream_calc.market.prices import PriceBook
from stream_calc.market.timeline import FOREVER_NS, NEVER_NS

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Moments = NDArray[np.int64]

UNIVERSES = ("all-world", "all-share")
# A book's number is one of these plus its universe's. Pending books hold a review's result until it is implemented.
WEALTH, MARKET_CAP, PENDING, BOOKS = 0, 2, 4, 6
LIVE = slice(PENDING)
STATED_FIELDS = ("shares", "free_float", "company", "country", "market", "shariah", "currency")

# A cell is a line's country, market and Shariah flag as one number. Market 0 means "that of the country".
MARKETS = (None, "developed", "emerging")
NO_COUNTRY = 26 * 26
CELLS_PER_COUNTRY = 2 * len(MARKETS)
CELLS = (NO_COUNTRY + 1) * CELLS_PER_COUNTRY


def country_number(code: str) -> int:
    return (ord(code[0]) - ord("A")) * 26 + ord(code[1]) - ord("A")


def cell_from_parts(country: int, market: int, shariah: int) -> int:
    return country * CELLS_PER_COUNTRY + market * 2 + shariah


def parts_from_cell(cell: Any) -> tuple[Any, Any, Any]:
    """Country number, market number and Shariah flag, of one cell or an array of them."""
    return cell // CELLS_PER_COUNTRY, cell % CELLS_PER_COUNTRY // 2, cell % 2


class Holdings(NamedTuple):
    """All that decides what an index holds."""

    cell: Rows
    held: Flags
    units: Floats


class Lines(Struct):
    """The last axis of every array is the line's row. Rows follow arrival, so sums go by `Register.order`."""

    slot: Rows
    # The last close, as adjusted since; NaN until priced. A quote replaces it only if dated from `quotes_from_ns`.
    price: Floats
    quotes_from_ns: Moments
    suspended: Flags
    shares: Floats
    # A share count dated before this predates an action that has been applied.
    shares_from_ns: Moments
    free_float: Floats
    company: Rows
    currency: Rows
    cell: Rows
    # By field of STATED_FIELDS: the moment of the event that gave it.
    stated_ns: Moments
    # The close at which the line was merged or converted, and that day's ordinal (0: never).
    merged_ns: Moments
    merged_day: Rows
    # By universe. `period_price` is the price at the last review, as adjusted since.
    member: Flags
    period_price: Floats
    # By book. A line can be held with no units: its wealth or free float is zero.
    held: Flags
    units: Floats

    @classmethod
    def blank(cls, count: int) -> "Lines":
        return cls(
            slot=np.zeros(count, np.intp),
            price=np.full(count, np.nan),
            quotes_from_ns=np.full(count, FOREVER_NS),
            suspended=np.zeros(count, bool),
            shares=np.full(count, np.nan),
            shares_from_ns=np.full(count, NEVER_NS),
            free_float=np.ones(count),
            company=np.zeros(count, np.intp),
            currency=np.zeros(count, np.intp),
            cell=np.full(count, cell_from_parts(NO_COUNTRY, 0, 0), np.intp),
            stated_ns=np.full((len(STATED_FIELDS), count), NEVER_NS),
            merged_ns=np.full(count, NEVER_NS),
            merged_day=np.zeros(count, np.intp),
            member=np.zeros((len(UNIVERSES), count), bool),
            period_price=np.full((len(UNIVERSES), count), np.nan),
            held=np.zeros((BOOKS, count), bool),
            units=np.zeros((BOOKS, count)),
        )

    def copy(self) -> "Lines":
        return Lines(*(column.copy() for column in structs.astuple(self)))

    def grow(self) -> None:
        more = Lines.blank(len(self.slot) // 8 + 16)
        for name in self.__struct_fields__:
            setattr(self, name, np.concatenate([getattr(self, name), getattr(more, name)], axis=-1))

    @property
    def holdings(self) -> Holdings:
        return Holdings(self.cell, self.held, self.units)

    def set_aside_holdings(self, *, cells_only: bool = False) -> Holdings:
        """Returns the holdings as they are, and carries on with copies that may be changed."""
        before, self.cell = self.holdings, self.cell.copy()
        if not cells_only:
            self.held, self.units = self.held.copy(), self.units.copy()
        return before

    def in_use(self, row: int) -> bool:
        """Whether any index could hold the line. Market-cap books are not asked: they are kept only if selected."""
        valued = self.currency[row] > 0 and np.isfinite(self.price[row] * self.shares[row])
        weighted = self.held[:MARKET_CAP, row].any() or self.held[PENDING:, row].any()
        return bool(weighted or (valued and self.member[:, row].any()))

    def complete(self) -> Flags:
        """Which lines have a price, shares, a currency and a country."""
        return (
            np.isfinite(self.price * self.shares) & (self.currency > 0) & (self.cell < NO_COUNTRY * CELLS_PER_COUNTRY)
        )

    def hold(self, book: int, held: Flags, factors: Floats | float) -> None:
        self.held[book] = held
        self.units[book] = np.where(held, self.shares * self.free_float * factors, 0)


class Register:
    """The row of each id."""

    def __init__(self, ids: list[str], book: PriceBook) -> None:
        self.ids, self.book = ids, book
        self.row_of = {id: row for row, id in enumerate(ids)}
        self._order: Rows = np.empty(0, np.intp)

    def add(self, id: str, lines: Lines) -> int:
        row = self.row_of[id] = len(self.ids)
        self.ids.append(id)
        if row == len(lines.slot):
            lines.grow()
        lines.slot[row], lines.quotes_from_ns[row] = self.book.slot(id), NEVER_NS + 1
        return row

    @property
    def order(self) -> Rows:
        """Every row, in the order of the ids."""
        if len(self._order) < len(self.ids):
            id_of = self.ids.__getitem__
            added = sorted(range(len(self._order), len(self.ids)), key=id_of)
            places = [bisect_left(self._order, id_of(row), key=id_of) for row in added]
            self._order = np.insert(self._order, places, added)
        return self._order

    def rows(self, where: Flags) -> Rows:
        """The flagged rows, in the order of their ids."""
        return self.order.compress(where.take(self.order))
