"""All that the calculator remembers. Lines and levels stay as at the last close until the next one."""

from datetime import date

import numpy as np
from msgspec import Struct, field

from stream_calc.events.inputs import Equity
from stream_calc.families.gwa.diary import Actions, Moves
from stream_calc.families.gwa.levels import Levels, Start
from stream_calc.families.gwa.lines import UNIVERSES, Floats, Holdings, Lines, Rows
from stream_calc.families.gwa.wealth import Companies


class Override(Struct):
    """An administrator's factor. It is kept once used, so that a repeat of its event is not used again."""

    moment_ns: int
    factor: float
    used: bool = False


class UniverseState(Struct):
    first_close: date | None = None
    # The Monday from which the pending factors hold, between a cut-off and its implementation.
    pending_from: date | None = None
    overrides: dict[int, Override] = field(default_factory=dict)
    # Rows that had no FX rate when reviewed. They get their factors when it comes; their indices wait until then.
    unconverted: list[int] = field(default_factory=list)


class Stated(Struct, frozen=True, array_like=True, gc=False):
    row: int
    moment_ns: int
    event: Equity


class Dividends(Struct, frozen=True):
    """One day's dividends in the order of ids: USD a share at the previous closing FX, gross and net of tax."""

    rows: Rows
    usd: Floats


class LastMove(Struct, frozen=True):
    """What took the levels from one close to the next. Prices are USD."""

    start: Start
    holdings: Holdings
    opening_usd: Floats
    closing_usd: Floats
    dividends: Dividends
    # By book and row: what exit prices added to the value at the previous close, in USD.
    exits: list[tuple[int, int, float]]
    previous_cell: Rows
    previous: Levels


class State(Struct):
    levels: Levels
    ids: list[str] = field(default_factory=list)
    lines: Lines = field(default_factory=lambda: Lines.blank(0))
    companies: Companies = field(default_factory=Companies)
    universes: list[UniverseState] = field(default_factory=lambda: [UniverseState() for _ in UNIVERSES])
    # Number 0 is "not known". `usd_rates` follows the same numbers, as at the last close.
    currencies: dict[str, int] = field(default_factory=lambda: {"": 0})
    usd_rates: Floats = field(default_factory=lambda: np.full(1, np.nan))
    actions: Actions = field(default_factory=Actions)
    moves: Moves = field(default_factory=Moves)
    # `equity` events since the last cut-off, and by row the newest currency that is not yet in `lines`.
    stated: list[Stated] = field(default_factory=list)
    stated_currencies: dict[int, Stated] = field(default_factory=dict)
    last_close: date | None = None
    rows_at_last_close: int = 0
    last_move: LastMove | None = None
    # By index: the last cause of waiting that a notice gave.
    reported: dict[str, str] = field(default_factory=dict)

    @property
    def first_close(self) -> date | None:
        return min((item.first_close for item in self.universes if item.first_close), default=None)

    def currency_number(self, code: str) -> int:
        return self.currencies.setdefault(code, len(self.currencies))

    def price_usd(self, lines: Lines) -> Floats:
        return lines.price * self.usd_rates.take(lines.currency)
