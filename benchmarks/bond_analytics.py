"""Accrued, yield, durations, value of 01 and convexity for 10,000 simulated bonds, beside a QuantLib loop.

Both sides build their bonds beforehand, solve yields to 1e-12, and are timed in CPU seconds.
`growth` times whole closes of both bond families, at two sizes.
"""

import multiprocessing
import random
import resource
import sys
import time
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import islice

import msgspec
import numpy as np
import QuantLib as ql

from stream_calc.catalogue.document import Document
from stream_calc.engine.assembly import checked_settings
from stream_calc.engine.engine import Engine
from stream_calc.events.decoding import decode_records
from stream_calc.events.inputs import Bond, Event, Fx, Membership, Price, Rating, Revenue
from stream_calc.events.outputs import Analytics
from stream_calc.events.stamps import stamp_from_ts
from stream_calc.families.infrastructure.definition import InfrastructureOptions
from stream_calc.market.bonds.accrual import accrual
from stream_calc.market.bonds.resolution import resolve
from stream_calc.market.bonds.terms import BondTerms
from stream_calc.market.bonds.yields import risk_from_clean_price

SETTLEMENT = date(2024, 6, 14)
TARGET_SPEED_UP = 20
CLOSES = ("2024-05-31", "2024-06-03", "2024-06-04", "2024-06-05")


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


def reference_data(family: str, count: int) -> Iterator[Event]:
    """Bonds that are all eligible, five to an issuer, and every rate that the infrastructure versions need."""
    ts, currencies = CLOSES[0], ("CAD",) if family == "canada-hy" else ("USD", "EUR", "GBP")
    for currency in InfrastructureOptions().published_currencies()[1:]:
        yield from (Fx(ts, currency, "USD", 1.1), Fx(ts, currency, "USD", 1.101, tenor="1M"))
    for number, terms in enumerate(simulated_terms(count)):
        id, issuer = f"B{number}", f"I{number // 5}"
        schedule = {"dated_date": terms.dated_date, "maturity": terms.maturity, "frequency": 2, "day_count": "30/360"}
        traits = {"currency": currencies[number % len(currencies)], "amount": 6e8, "sector": "energy", "cobs": "ELEC"}
        yield Bond(ts, id, issuer=issuer, coupon=terms.coupon, **schedule, **traits)
        yield Rating(ts, agency="sp", rating="BB" if family == "canada-hy" or number % 2 else "A", id=id)
        if family == "infrastructure":
            yield from (Membership(ts, id, "world-big"), Revenue(ts, issuer=issuer, energy=80))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed_closes(family: str, count: int) -> tuple[list[float], float]:
    """Each close's CPU seconds, taking in its events included, and the megabytes that peak memory grew by."""
    before, seconds = peak_megabytes(), []
    engine = Engine(checked_settings(Document({"indices": [f"{family}*"]})))
    draw = np.random.default_rng(1)
    prices, reference = draw.uniform(80, 115, count), reference_data(family, count)
    for day in CLOSES:
        prices *= draw.normal(1, 0.002, count)
        quotes = (Price(day, f"B{number}", price) for number, price in enumerate(prices.tolist()))
        records = map(msgspec.json.encode, (event for events in (reference, quotes) for event in events))
        batches = list(iter(lambda rest=records: list(islice(rest, 10_000)), []))
        start = time.process_time()
        for decoded in map(decode_records, batches):
            engine.accept(decoded.prices, decoded.events)
        outputs = engine.advance(stamp_from_ts(day))
        counts = [output.count for output in outputs if isinstance(output, Analytics) and output.index == family]
        seconds.append(time.process_time() - start)
        assert counts == [count], f"{family} held {counts} bonds on {day}"
    return seconds, peak_megabytes() - before


def growth(counts: Sequence[int] = (5_000, 50_000)) -> None:
    """Every shipped index of each family, with constituents. Each run has a process of its own, to measure memory."""
    print("Closes of simulated bonds: CPU seconds, and peak memory above that of the imports")
    print(f"  {'family':14} {'bonds':>7} {'first close':>12} {'later closes':>13} {'memory':>9}")
    for family in ("canada-hy", "infrastructure"):
        for count in counts:
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                (first, *later), megabytes = pool.apply(timed_closes, (family, count))
            print(f"  {family:14} {count:7,} {first:10.2f} s {sum(later) / len(later):11.2f} s {megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
    growth()
