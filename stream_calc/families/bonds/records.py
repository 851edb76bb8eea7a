"""Analytics, constituent lists, and notices of additions and deletions."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from math import isnan

import numpy as np

from stream_calc.events.outputs import Analytics, Member, Notice
from stream_calc.families.bonds.holdings import DAYS_PER_YEAR, Holdings, Reason
from stream_calc.market.bonds.accrual import accrual, traded_accrued
from stream_calc.market.bonds.days import Flags, Floats, Integers
from stream_calc.market.bonds.schedules import Schedules
from stream_calc.market.bonds.yields import risk_from_clean_price


class BondFigures:
    """Every holding's figures at one close. A bond in default has no accrued."""

    def __init__(self, schedules: Schedules, day: date, settlement: date, price: Floats, defaulted: Flags) -> None:
        running = accrual(schedules, settlement.toordinal())
        risk = risk_from_clean_price(schedules, settlement.toordinal(), price, defaulted)
        term = (schedules.workout_day - day.toordinal()) / DAYS_PER_YEAR
        self.day, self.price = day, price
        self.accrued = traded_accrued(price, running.accrued, defaulted)
        self.dirty_price = price + self.accrued
        self.yield_percent = risk.yield_percent
        self._averaged = np.array([running.rate, risk.yield_percent, term, *risk[1:]])

    def analytics(self, index: str, positions: Integers, par: Floats, weight: float) -> Analytics:
        """Averages by dirty market value. `par` is the members', in one currency."""
        values = par * self.dirty_price[positions]
        averages = (self._averaged.take(positions, axis=1) * values).sum(axis=1) / values.sum()
        coupon, yield_percent, term, macaulay, modified, value_of_01, convexity = averages.tolist()
        figures = (coupon, yield_percent, term, macaulay, modified, value_of_01, convexity)
        return Analytics(index, self.day, *figures, float(par.sum()), len(positions), weight)

    def members(
        self,
        holdings: Holdings,
        positions: Integers,
        *,
        par: Floats,
        fx: Floats | float,
        factors: Floats | None,
        returns: Floats | None,
    ) -> list[Member]:
        """`par` (before capping), `fx` and the capping `factors` are the members'; `returns` are all holdings'."""
        values = par * fx * self.dirty_price[positions] * (1 if factors is None else factors)
        absent = [None] * len(positions)
        columns = zip(
            (holdings.rows[position] for position in positions.tolist()),
            (values / values.sum()).tolist(),
            self.price[positions].tolist(),
            absent if returns is None else [None if isnan(gain) else gain for gain in returns[positions].tolist()],
            absent if factors is None else factors.tolist(),
            par.tolist(),
            self.accrued[positions].tolist(),
            strict=True,
        )
        return [
            Member(row.id, weight, price, gain, factor, None, None, nominal, accrued, row.grade.name, row.sector)
            for row, weight, price, gain, factor, nominal, accrued in columns
        ]


def membership_notices(
    index: str,
    day: date,
    before: Sequence[str],
    after: Sequence[str],
    why_in: Callable[[str], Reason],
    why_out: Callable[[str], Reason],
) -> Iterator[Notice]:
    if before == after:
        return
    was, now = frozenset(before), frozenset(after)
    for id in (*before, *after):
        if (id in was) != (id in now):
            reason = why_in(id) if id in now else why_out(id)
            yield Notice("addition" if id in now else "deletion", day, reason.text, None, index, id, reason.rule)
