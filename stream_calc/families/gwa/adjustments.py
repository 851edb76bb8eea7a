"""What each corporate action and deletion does to the lines as they stood at the previous close (6.2, 7)."""

from collections.abc import Sequence
from datetime import date, time
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stream_calc.events.inputs import Action, CorporateAction
from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.diary import Move
from stream_calc.families.gwa.lines import (
    CELLS_PER_COUNTRY,
    MARKET_CAP,
    PENDING,
    STATED_FIELDS,
    UNIVERSES,
    WEALTH,
    Register,
    country_number,
)
from stream_calc.families.gwa.state import State
from stream_calc.market.memberships import Spell
from stream_calc.market.timeline import NEVER_NS, Timeline, local_ns

_NEW_YORK = ZoneInfo("America/New_York")
_SHARES = STATED_FIELDS.index("shares")
_SMALLEST, _LARGEST = 1e-30, 1e30
_STAGES: dict[Action, int] = {
    "split": 0,
    "scrip": 0,
    "rights": 1,
    "capital_repayment": 2,
    "special_dividend": 2,
    "spin_off": 3,
    "merger": 4,
    "conversion": 4,
    "suspension": 5,
    "resumption": 5,
}
_MERGERS = _STAGES["merger"]


class Cause(NamedTuple):
    """Why a line's value or membership changed, in words, with the Ground Rule."""

    row: int
    text: str
    rule: str
    # None: in both.
    universe: int | None = None


class Repricing(NamedTuple):
    """A quote dated before `until_ns` predates an action, and is multiplied by `ratio` as the previous close was."""

    row: int
    until_ns: int
    ratio: float


def refusal(action: CorporateAction, day: date, problem: str) -> Notice:
    reason = f"the {action.action.replace('_', ' ')} with ex-date {action.ex_date} is refused: {problem}"
    return Notice("refused", day, reason, id=action.id, rule="7")


class Adjustments:
    """Works on a copy of the lines, and leaves the state as it is."""

    def __init__(self, state: State, register: Register, timeline: Timeline, day: date) -> None:
        self.state, self.register, self.timeline, self.day = state, register, timeline, day
        self.lines = state.lines.copy()
        self.causes: list[Cause] = []
        self.refusals: list[Notice] = []
        self.repricings: list[Repricing] = []
        # By book and row: a leaving line's exit price over its previous close.
        self.exits: dict[tuple[int, int], float] = {}
        # By universe and row: the memberships that spun-off lines inherit.
        self.spells: list[tuple[int, int, Spell]] = []
        self._split_multiples: dict[int, float] = {}
        self._exit_prices: dict[tuple[int, int], float | None] = {}
        self._children: set[int] = set()

    def apply(self, actions: Sequence[CorporateAction], moves: Sequence[Move]) -> None:
        lines = self.lines
        self._exit_prices = {(move.universe, move.row): move.exit_price for move in moves if not move.member}
        for move in moves:
            lines.member[move.universe, move.row] = move.member
        for action in _in_order(actions):
            row, ratio = self.register.row_of[action.id], (action.new or 0) / (action.old or 1)
            match action.action:
                case "split" | "scrip":
                    self._split(action, row, ratio + (action.action == "scrip"))
                case "rights":
                    self._offer_rights(action, row, ratio)
                case "capital_repayment" | "special_dividend":
                    self._distribute(action, row, action.amount or 0)
                case "spin_off":
                    self._spin_off(action, row, ratio)
                case "merger" | "conversion":
                    self._merge(action, row, ratio)
                case "suspension":
                    lines.suspended[row] = True
                case _:
                    self._resume(row, action.ex_date)
        for move in moves:
            if not move.member and not lines.member[move.universe, move.row]:
                self._delete(move)

    def _split(self, action: CorporateAction, row: int, multiple: float) -> None:
        if self._rescale(action, row, 1 / multiple, multiple, multiple):
            self._split_multiples[row] = self._split_multiples.get(row, 1) * multiple

    def _offer_rights(self, action: CorporateAction, row: int, ratio: float) -> None:
        """The price becomes (p + ratio x subscription price) / (1 + ratio), and the line keeps its value."""
        price, subscription = self.lines.price[row], action.price or 0
        if subscription < price:
            fall = (price + ratio * subscription) / (1 + ratio) / price
            self._rescale(action, row, fall, 1 + ratio, 1 / fall)

    def _distribute(self, action: CorporateAction, row: int, amount: float) -> bool:
        price = self.lines.price[row]
        if amount >= price:
            self.refusals.append(refusal(action, self.day, f"{amount:g} a share is not below the price, {price:g}"))
            return False
        if not np.isnan(price) and not self._rescale(action, row, (price - amount) / price, 1, 1):
            return False
        if action.action != "spin_off":
            self.causes.append(Cause(row, f"{action.action.replace('_', ' ')} by {action.id}", "7"))
        return True

    def _spin_off(self, action: CorporateAction, row: int, ratio: float) -> None:
        lines, child = self.lines, self.register.row_of[action.child or ""]
        price = max(action.price or 0, _SMALLEST)
        if not self._in_range(action, row, 1, ratio, ratio) or not self._distribute(action, row, ratio * price):
            return
        if not (self.state.lines.in_use(child) or child in self._children):
            self._children.add(child)
            self._list_child(action, row, child, ratio, price)
        # A child that is already held keeps its own terms, and only gains the units distributed.
        lines.units[:, child] += ratio * lines.units[:, row]
        lines.held[:, child] |= lines.held[:, row]
        for universe, progress in enumerate(self.state.universes):
            belongs = lines.member[universe, row] or lines.held[WEALTH + universe, row]
            start = self.day if belongs else progress.pending_from if lines.held[PENDING + universe, row] else None
            if start:
                self.spells.append((universe, child, Spell(start, int(lines.merged_ns[child]), True)))
                lines.member[universe, child] |= belongs and (universe, child) not in self._exit_prices
        self.causes += [Cause(line, f"spin-off of {action.child} from {action.id}", "7.2") for line in (row, child)]

    def _list_child(self, action: CorporateAction, row: int, child: int, ratio: float, price: float) -> None:
        lines = self.lines
        for column in (lines.free_float, lines.currency, lines.cell):
            column[child] = column[row]
        lines.price[child] = lines.period_price[:, child] = price
        lines.shares[child] = ratio * lines.shares[row]
        lines.company[child] = self.state.companies.number_of[action.child or ""]
        lines.stated_ns[:, child] = lines.shares_from_ns[child] = self.timeline.start_ns(action.ex_date) - 1
        lines.quotes_from_ns[child] = self._ex_ns(child, action.ex_date)
        lines.suspended[child], lines.merged_ns[child], lines.merged_day[child] = False, NEVER_NS, 0

    def _merge(self, action: CorporateAction, row: int, ratio: float) -> None:
        lines = self.lines
        if lines.merged_day[row] and not (lines.member[:, row].any() or lines.in_use(row)):
            return
        if not self._in_range(action, row, 1, ratio or 1, ratio or 1):
            return
        text = f"{action.action} of {action.id}" + (f" into {action.acquirer}" if action.acquirer else "")
        self.causes.append(Cause(row, text, "7.2"))
        if action.acquirer and ratio:
            acquirer = self.register.row_of[action.acquirer]
            if not np.isnan(lines.shares[row]):
                self._set_shares(action, acquirer, lines.shares[acquirer] + ratio * lines.shares[row])
            both = lines.held[:, row] & lines.held[:, acquirer]
            lines.units[both, acquirer] += ratio * lines.units[both, row]
            lines.held[both, row] = False
            self.causes.append(Cause(acquirer, text, "7.2"))
        for universe in range(len(UNIVERSES)):
            self._leave(universe, row, self._exit_prices.get((universe, row)) if action.price is None else action.price)
        lines.held[:, row], lines.units[:, row], lines.member[:, row] = False, 0, False
        lines.merged_ns[row], lines.merged_day[row] = self.timeline.close_ns(self.day), self.day.toordinal()
        self._resume(row, self.day)

    def _delete(self, move: Move) -> None:
        """Pending factors are kept: whether a candidate drops out goes by the Monday after the review."""
        was_in = self.state.lines.member[move.universe, move.row]
        if self._leave(move.universe, move.row, move.exit_price):
            at = "" if move.exit_price is None else f" at {move.exit_price:g}"
            text = f"deletion of {self.register.ids[move.row]} from {UNIVERSES[move.universe]}{at}"
            self.causes.append(Cause(move.row, text, "6.2.1", move.universe))
        if was_in and not self.lines.member[:, move.row].any():
            self._resume(move.row, self.day)

    def _leave(self, universe: int, row: int, exit_price: float | None) -> bool:
        """An exit price is per share after the day's splits and scrip issues."""
        books = [book for book in (WEALTH + universe, MARKET_CAP + universe) if self.lines.held[book, row]]
        for book in books:
            if exit_price is not None and self.state.lines.held[book, row]:
                self.exits[book, row] = exit_price * self._split_multiples.get(row, 1) / self.state.lines.price[row]
            self.lines.held[book, row], self.lines.units[book, row] = False, 0
        return bool(books)

    def _resume(self, row: int, day: date) -> None:
        if self.lines.suspended[row]:
            self.lines.suspended[row] = False
            self.lines.quotes_from_ns[row] = max(self.lines.quotes_from_ns[row], self.timeline.start_ns(day))

    def _rescale(self, action: CorporateAction, row: int, price: float, shares: float, units: float) -> bool:
        """Multiply the line's price, shares and units."""
        if not self._in_range(action, row, price, shares, units):
            return False
        lines = self.lines
        lines.price[row] *= price
        lines.period_price[:, row] *= price
        lines.units[:, row] *= units
        if shares != 1:
            self._set_shares(action, row, lines.shares[row] * shares)
        previous_close_ns = self.timeline.close_ns(self.state.last_close or self.day)
        self.repricings.append(Repricing(row, max(self._ex_ns(row, action.ex_date), previous_close_ns), price))
        return True

    def _in_range(self, action: CorporateAction, row: int, price: float, shares: float, units: float) -> bool:
        results = self.lines.price[row] * price, self.lines.shares[row] * shares
        if any(x < _SMALLEST or x > _LARGEST for x in results) or self.lines.units[:, row].max() * units > _LARGEST**2:
            self.refusals.append(refusal(action, self.day, "it would leave an absurd price or number of shares"))
            return False
        return True

    def _set_shares(self, action: CorporateAction, row: int, shares: float) -> None:
        """A count stated since the ex-date, as can precede a late action, already includes the action."""
        lines, ex_ns = self.lines, self.timeline.start_ns(action.ex_date)
        if lines.stated_ns[_SHARES, row] < ex_ns:
            lines.shares[row], lines.shares_from_ns[row] = shares, max(lines.shares_from_ns[row], ex_ns)

    def _ex_ns(self, row: int, ex_date: date) -> int:
        """When the line starts to trade ex. American lines trade on after the cut-off, until midnight in New York."""
        start_ns = self.timeline.start_ns(ex_date)
        if self.lines.cell[row] // CELLS_PER_COUNTRY != country_number("US"):
            return start_ns
        return min(max(start_ns, local_ns(ex_date, time(0), _NEW_YORK)), self.timeline.cutoff_ns(ex_date))


def _in_order(actions: Sequence[CorporateAction]) -> list[CorporateAction]:
    """By stage, never by arrival. In a chain of mergers, a line takes in its own targets before it is taken in."""
    mergers = sorted((action for action in actions if _STAGES[action.action] == _MERGERS), key=repr)
    acquirer_of = {action.id: action.acquirer for action in mergers}

    def chain_length(id: str | None) -> int:
        chain: dict[str, None] = {}
        while id is not None and id in acquirer_of and id not in chain:
            chain[id], id = None, acquirer_of[id]
        return len(chain)

    def place(action: CorporateAction) -> tuple[object, ...]:
        stage = _STAGES[action.action]
        chain = -chain_length(action.id) if stage == _MERGERS else 0
        return (
            stage,
            chain,
            action.ex_date,
            action.id,
            action.action == "resumption",
            action.action,
            action.action_id or "",
        )

    return sorted(actions, key=place)
