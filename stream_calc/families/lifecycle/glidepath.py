"""Weights as a function of the time left to the target date (5.1.4, 6.1.3, 6.1.4 and Appendix B)."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from math import fsum
from typing import Annotated

from msgspec import Meta, Struct

from stream_calc.families.blends.definition import Weight

_GREEN_WEIGHT = 0.05


class Point(Struct, frozen=True, forbid_unknown_fields=True):
    """The weights `years` before the target date; after it, `years` is negative."""

    years: Annotated[float, Meta(ge=-100, le=100)]
    weights: dict[str, Weight]


class AssetClasses(Struct, frozen=True, forbid_unknown_fields=True):
    """The component that stands for each asset class of the standard glidepath (4.1)."""

    equity: str = "developed-esg"
    corporate: str = "euro-corporate-esg"
    green: str = "emu-green-government"
    government: str = "emu-government"
    short_term: str = "emu-government-0-1"


def standard_glidepath(ids: AssetClasses) -> list[Point]:
    """The unrounded path behind the printed tables.

    With equity e, corporate is 2(1-e)/3, green 5% and government (1-e)/3 - 5%. From T, corporate falls to nothing by a
    quarter of its T-0.25 weight each quarter, and the rest is short-term.
    """

    def point(years: float, *holdings: tuple[str, float]) -> Point:
        return Point(years, {id: fsum(weight for other, weight in holdings if other == id) for id, _ in holdings})

    def before_target(years: float, equity: float) -> Point:
        bonds = 1 - equity
        sovereign = (ids.green, _GREEN_WEIGHT), (ids.government, bonds / 3 - _GREEN_WEIGHT)
        return point(years, (ids.equity, equity), (ids.corporate, 2 * bonds / 3), *sovereign)

    last_equity = 0.55 * 0.25 / 15
    corporate_at_target = 3 / 4 * 2 * (1 - last_equity) / 3
    return [
        before_target(35, 0.75),
        before_target(30, 0.80),
        before_target(25, 0.75),
        before_target(15, 0.55),
        before_target(0.25, last_equity),
        point(0, (ids.corporate, corporate_at_target), (ids.short_term, 1 - corporate_at_target)),
        point(-0.75, (ids.short_term, 1.0)),
    ]


def weights_at(glidepath: Sequence[Point], years: float) -> dict[str, float]:
    """The weights above zero: linear between points, which run from the earliest, and level beyond the ends."""
    weights = glidepath[0 if years >= glidepath[0].years else -1].weights
    for early, late in pairwise(glidepath):
        if early.years > years >= late.years:
            share = (years - late.years) / (early.years - late.years)
            weights = {
                id: share * early.weights.get(id, 0) + (1 - share) * late.weights.get(id, 0)
                for id in early.weights | late.weights
            }
    return {id: weight for id, weight in weights.items() if weight > 0}


def quarters_to_target(day: date, target_date: date) -> int:
    """Whole quarters to the target month from the last February, May, August or November that ended before `day`."""
    rebalance_month = day.year * 12 + day.month - 1 - day.month % 3
    return (target_date.year * 12 + target_date.month - rebalance_month) // 3
