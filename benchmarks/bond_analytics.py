"""Accrued, yield, durations, value of 01 and convexity for 10,000 simulated bonds, beside a QuantLib loop.

Both sides build their bonds beforehand, solve yields to 1e-12, and are timed in CPU seconds.
"""

import random
import time
from datetime import date, timedelta

import numpy as np
import QuantLib as ql

from stream_calc.market.bonds.accrual import accrual
from stream_calc.market.bonds.resolution import resolve
from stream_calc.market.bonds.terms import BondTerms
from stream_calc.market.bonds.yields import risk_from_clean_price

SETTLEMENT = date(2024, 6, 14)
TARGET_SPEED_UP = 20


def simulated_terms(count: int) -> list[BondTerms]:
    """Bullets with 1 to 30 years to run, on the day count that QuantLib values fastest."""
    draw = random.Random(1)
    terms = []
    for _ in range(count):
        maturity = (SETTLEMENT + timedelta(draw.randint(400, 30 * 365))).replace(day=draw.randint(1, 27))
        dated_date = maturity.replace(year=draw.randint(2014, 2023))
        terms.append(BondTerms(draw.randint(4, 80) / 8, draw.choice((1, 2, 2)), "30/360", dated_date, maturity))
    return terms


def quantlib_bond(terms: BondTerms) -> ql.FixedRateBond:
    start, end = ql.Date.from_date(terms.dated_date), ql.Date.from_date(terms.maturity)
    rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    schedule = ql.Schedule(start, end, ql.Period(terms.frequency), *rules)
    return ql.FixedRateBond(0, 100.0, schedule, [terms.coupon / 100], ql.Thirty360(ql.Thirty360.BondBasis))


def quantlib_analytics(bond: ql.FixedRateBond, frequency: int, clean_price: float, day: ql.Date) -> tuple[float, ...]:
    convention = (bond.dayCounter(), ql.Compounded, frequency)
    solved = bond.bondYield(ql.BondPrice(clean_price, ql.BondPrice.Clean), *convention, day, 1e-12)
    rate = ql.InterestRate(solved, *convention)
    accrued = bond.accruedAmount(day)
    modified = ql.BondFunctions.duration(bond, rate, ql.Duration.Modified, day)
    macaulay, value_of_01 = modified * (1 + solved / frequency), modified * (clean_price + accrued) / 10_000
    return accrued, 100 * solved, macaulay, modified, value_of_01, ql.BondFunctions.convexity(bond, rate, day)


def main(count: int = 10_000) -> None:
    terms = simulated_terms(count)
    prices = np.random.default_rng(1).uniform(80, 115, count)
    schedules = resolve(terms, lambda day, _: day)
    bonds = [quantlib_bond(bond) for bond in terms]

    day = SETTLEMENT.toordinal()
    start = time.process_time()
    ours = np.column_stack((accrual(schedules, day).accrued, *risk_from_clean_price(schedules, day, prices)))
    our_seconds = time.process_time() - start

    settlement = ql.Date.from_date(SETTLEMENT)
    inputs = zip(bonds, terms, prices.tolist(), strict=True)
    start = time.process_time()
    theirs = [quantlib_analytics(bond, term.frequency, price, settlement) for bond, term, price in inputs]
    their_seconds = time.process_time() - start

    print(f"Analytics for {count:,} simulated bonds")
    print(f"  stream-calc         {our_seconds:8.3f} s")
    print(f"  QuantLib {ql.__version__:10} {their_seconds:8.3f} s")
    print(f"  speed-up            {their_seconds / our_seconds:8.1f} x (target {TARGET_SPEED_UP})")
    print(f"  largest difference  {np.abs(ours - np.array(theirs)).max():8.1e}")


if __name__ == "__main__":
    main()
