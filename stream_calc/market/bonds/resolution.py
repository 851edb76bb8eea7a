"""From terms to dated payments."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

import numpy as np

from stream_calc.market.bonds.day_counts import (
    ACTUAL_360,
    DAY_COUNTS,
    accrual_years,
    periods_from_anchor,
    yield_day_count,
)
from stream_calc.market.bonds.days import Floats, Grid, Integers
from stream_calc.market.bonds.schedules import Coupons, Repayments, Schedules, day_of, row_key, rows_between
from stream_calc.market.bonds.terms import BondTerms

# The day that is so many business days before a date.
DaysBefore = Callable[[date, int], date]

_BONDS_AT_A_TIME = 2_000


def resolve(terms: Sequence[BondTerms], days_before: DaysBefore) -> Schedules:
    """Schedules for terms that have no contradiction. Ex-dividend days are counted with `days_before`."""
    starts = range(0, max(len(terms), 1), _BONDS_AT_A_TIME)
    return Schedules.joined([_resolve(terms[start : start + _BONDS_AT_A_TIME], days_before) for start in starts])


def has_odd_last_coupon(terms: BondTerms) -> bool:
    if terms.penultimate_coupon in (None, terms.maturity):
        return False
    return bool(_grid([terms]).day(np.ones(1, np.int64))[0] != terms.maturity.toordinal())


def _resolve(terms: Sequence[BondTerms], days_before: DaysBefore) -> Schedules:
    grid = _grid(terms)
    codes = np.array([DAY_COUNTS.index(bond.day_count) for bond in terms], np.int64)
    dated_day = _ordinals(bond.dated_date for bond in terms)
    repayments = _repayments(terms, codes, grid)
    last_day = day_of(repayments.key[repayments.percent_after == 0])

    owners, end = _coupon_days(terms, grid, dated_day, last_day)
    key = row_key(owners, end)
    start = np.where(np.diff(owners, prepend=-1) > 0, dated_day[owners], np.roll(end, 1))
    rate = _rates(terms, owners, start)
    years, yield_years, time = _period_lengths(codes[owners], grid.take(owners), start, end)
    percent_held = repayments.percent_before[np.searchsorted(repayments.key, key)]
    ex_dividend_days = np.array([bond.ex_dividend_days for bond in terms], np.int64)[owners]
    last_cum_day = np.maximum(_last_cum_days(end, ex_dividend_days, days_before), start)
    yield_cash = rate * yield_years * (percent_held / 100)
    coupons = Coupons(key, start.astype(np.int32), last_cum_day.astype(np.int32), rate, rate * years, yield_cash, time)
    workout_day = _ordinals(bond.workout_date for bond in terms)
    return Schedules(grid, codes, dated_day, last_day, workout_day, coupons, repayments)


def _ordinals(days: Iterable[date]) -> Integers:
    return np.fromiter((day.toordinal() for day in days), np.int64)


def _grid(terms: Sequence[BondTerms]) -> Grid:
    anchors = _ordinals(bond.penultimate_coupon or bond.maturity for bond in terms)
    return Grid.through(anchors, np.array([bond.frequency for bond in terms], np.int64))


def _repayments(terms: Sequence[BondTerms], codes: Integers, grid: Grid) -> Repayments:
    rows = [(position, day, left) for position, bond in enumerate(terms) for day, left in bond.repayments()]
    owners = np.array([row[0] for row in rows], np.int64)
    days = _ordinals(row[1] for row in rows)
    after = np.array([row[2] for row in rows], np.float64)
    before = np.where(np.diff(owners, prepend=-1) > 0, 100.0, np.roll(after, 1))
    return Repayments(row_key(owners, days), before, after, periods_from_anchor(codes[owners], grid.take(owners), days))


def _coupon_days(
    terms: Sequence[BondTerms], grid: Grid, dated_day: Integers, last_day: Integers
) -> tuple[Integers, Integers]:
    """The first coupon if it is stated, the regular dates after it as far as the anchor, and the last day."""
    opening = _ordinals(bond.first_coupon or bond.dated_date for bond in terms)
    numbers, owners = rows_between(grid.number(opening) + 1, np.minimum(grid.number(last_day - 1), 0) + 1)
    stated = np.flatnonzero((opening > dated_day) & (opening < last_day))
    days = np.concatenate((opening[stated], grid.take(owners).day(numbers), last_day))
    owners = np.concatenate((stated, owners, np.arange(len(terms))))
    order = np.argsort(owners, kind="stable")
    return owners[order], days[order]


def _rates(terms: Sequence[BondTerms], owners: Integers, start: Integers) -> Floats:
    """Each period's rate: that of the last step dated on or before its start."""
    rates: dict[tuple[int, int], float] = {}
    for position, bond in enumerate(terms):
        rates[position, 0] = bond.coupon
        rates.update(((position, step.date.toordinal()), step.coupon) for step in bond.coupon_steps)
    steps = sorted(rates)
    keys = row_key(*np.array(steps, np.int64).reshape(-1, 2).T)
    in_force = np.searchsorted(keys, row_key(owners, start), "right") - 1
    return np.array([rates[step] for step in steps], np.float64)[in_force]


def _period_lengths(codes: Integers, grid: Grid, start: Integers, end: Integers) -> tuple[Floats, Floats, Floats]:
    """The years of coupon that each period pays, the same as yields count it, and the time of its end.

    A regular period pays 1 / frequency; an odd one, and every ACT/360 one, pays what it accrues.
    """
    number = grid.number(end)
    odd = np.flatnonzero((grid.day(number) != end) | (grid.day(number - 1) != start) | (codes == ACTUAL_360))
    years, yield_years, time = 1 / grid.frequency, 1 / grid.frequency, number.astype(np.float64)
    codes, grid, start, end = codes[odd], grid.take(odd), start[odd], end[odd]
    years[odd] = accrual_years(codes, grid, start, end)
    yield_years[odd] = accrual_years(yield_day_count(codes), grid, start, end)
    time[odd] = periods_from_anchor(codes, grid, end)
    return years, yield_years, time


def _last_cum_days(end: Integers, ex_dividend_days: Integers, days_before: DaysBefore) -> Integers:
    rows = np.flatnonzero(ex_dividend_days)
    _, examples, kinds = np.unique(row_key(ex_dividend_days[rows], end[rows]), return_index=True, return_inverse=True)
    found = (days_before(date.fromordinal(end[row]), int(ex_dividend_days[row])) for row in rows[examples])
    days = end.copy()
    days[rows] = _ordinals(found)[kinds]
    return days
