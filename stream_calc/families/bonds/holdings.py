"""The bonds that a family holds, and the reasons why a bond is in or out."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct

from stream_calc.events.ratings import Grade
from stream_calc.market.bonds.days import Floats, Integers

DAYS_PER_YEAR = 365.25


class Reason(Struct, frozen=True, array_like=True):
    """`rule` is a number in the family's Ground Rules."""

    rule: str
    text: str

    def __str__(self) -> str:
        return f"{self.text} (rule {self.rule})"


class Holding(Struct, frozen=True, array_like=True, gc=False):
    """A bond as it was classified at a rebalance. `term` is years, and `par` is in the bond's currency."""

    id: str
    issuer: str
    currency: str
    sector: str | None
    grade: Grade
    term: float
    par: float

    def __str__(self) -> str:
        return f"rated {self.grade.name}, {self.currency} {self.par:,.0f}, {self.term:.2f} years to run"


class Holdings:
    """Holdings in the order of their ids, as columns."""

    def __init__(self, rows: Sequence[Holding]) -> None:
        self.rows = rows
        self.ids = [row.id for row in rows]
        self.par: Floats = np.array([row.par for row in rows], np.float64)
        self.term: Floats = np.array([row.term for row in rows], np.float64)
        self.grade: Integers = np.array([row.grade for row in rows], np.int64)
        self.sector = np.array([row.sector for row in rows], object)
        self.currency = np.array([row.currency for row in rows], object)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def position_of(self) -> dict[str, int]:
        return {id: position for position, id in enumerate(self.ids)}

    @cached_property
    def issuer_code(self) -> Integers:
        codes: dict[str, int] = {}
        return np.array([codes.setdefault(row.issuer, len(codes)) for row in self.rows], np.int64)

    def ids_at(self, positions: Integers) -> list[str]:
        return [self.ids[position] for position in positions.tolist()]
