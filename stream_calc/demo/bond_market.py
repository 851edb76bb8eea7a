"""A simulated bond market for the two bond families, with downgrades, defaults and a new issue."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import exp
from random import Random

from msgspec.structs import replace

from stream_calc.events.inputs import Bond, DayCount, Event, Membership, Price, Rating, Revenue, Universe

_CANADIAN_COUNT = 40
_CANADIAN_SECTORS = ("communication", "energy", "financial", "industrial", "real_estate")
_INFRASTRUCTURE_COUNT = 60
_INFRASTRUCTURE_SECTORS = (("transportation", "RAIL"), ("energy", "ELEC"), ("telecommunications", "TWER"))
_INVESTMENT_GRADE_CURRENCIES = ("USD", "EUR", "USD", "GBP", "USD", "EUR", "JPY", "AUD")
_HIGH_YIELD_CURRENCIES = ("USD", "EUR", "USD", "GBP", "USD", "EUR", "CHF")
_DAY_COUNTS: dict[str, DayCount] = {"CAD": "ACT/365-CA", "USD": "30/360", "JPY": "NL/365", "CHF": "30E/360"}
_RATE_PERCENT = {"CAD": 3.2, "USD": 4.2, "EUR": 2.5, "GBP": 4.1, "JPY": 1.0, "AUD": 4.0, "CHF": 0.6}
_SPREAD_PERCENT = {"AAA": 0.3, "AA": 0.5, "A": 0.9, "BBB": 1.4, "BB": 2.6, "B": 4.0, "CCC": 7.5}
_YEARS_TO_RUN = (2, 4, 6, 8, 12, 3, 20)

# The day (of 70; fewer days bring it forward), the bond, its new rating, and the share of its price that is left.
_STORY = (
    (8, "SIM-CA-01", "BB+", 0.96),
    (30, "SIM-INFRA-04", "BB+", 0.94),
    (36, "SIM-CA-02", "CCC+", 0.9),
    (48, "SIM-CA-03", "D", 0.55),
    (54, "SIM-INFRA-42", "D", 0.5),
)
_NEW_ISSUE_DAY = 20
_STORY_DAYS = 70


@dataclass
class _Simulated:
    bond: Bond
    rating: str
    duration: float
    price: float


def bond_events(seed: int, days: Sequence[date], story_days: int = _STORY_DAYS) -> Iterator[Event]:
    """Dated events for consecutive weekdays, in date order. Exchange rates are not among them."""
    if not days:
        return
    draw, pace = Random(seed), min(len(days), story_days) / _STORY_DAYS
    market: dict[str, _Simulated] = {}
    for number, day in enumerate(days):
        ts = day.isoformat()
        if number == 0:
            for serial in range(_CANADIAN_COUNT - 1):
                yield from _listed(market, _canadian(draw, serial, day))
            for serial in range(_INFRASTRUCTURE_COUNT):
                yield from _infrastructure(market, draw, serial, day)
        if number == int(_NEW_ISSUE_DAY * pace):
            new = _canadian(draw, _CANADIAN_COUNT - 1, day)
            new.bond = replace(new.bond, issue_date=day, dated_date=day + timedelta(7))
            yield from _listed(market, new)
        for story_day, id, rating, left in _STORY:
            if number == int(story_day * pace):
                market[id].price *= left
                yield Rating(ts, "sp", rating, id)
        yield_moves = {currency: draw.gauss(0, 0.0003) for currency in _RATE_PERCENT}
        for id, item in market.items():
            item.price *= exp(-item.duration * (yield_moves[str(item.bond.currency)] + draw.gauss(0, 0.0001)))
            yield Price(ts, id, round(item.price, 3))


def _listed(market: dict[str, _Simulated], item: _Simulated) -> Iterator[Event]:
    market[item.bond.id] = item
    yield item.bond
    yield Rating(item.bond.ts, "sp", item.rating, item.bond.id)


def _canadian(draw: Random, serial: int, day: date) -> _Simulated:
    rating = "BBB" if serial == 0 else ("BB", "B", "CCC", "BB")[serial % 4]
    item = _simulated(draw, f"SIM-CA-{serial + 1:02}", "CAD", rating, day, draw.randint(2, 9))
    item.bond = replace(item.bond, sector=_CANADIAN_SECTORS[serial % 5], amount=25e6 * draw.randint(6, 28))
    return item


def _infrastructure(market: dict[str, _Simulated], draw: Random, serial: int, day: date) -> Iterator[Event]:
    universe: Universe
    if serial < 39:
        rating, currency = ("AAA", "AA", "A", "BBB", "BBB")[serial % 5], _INVESTMENT_GRADE_CURRENCIES[serial % 8]
        universe = "australia-big" if currency == "AUD" else "world-big"
    else:
        rating, currency = ("BB", "CCC", "B", "BB")[serial % 4], _HIGH_YIELD_CURRENCIES[serial % 7]
        universe = "us-high-yield" if currency == "USD" else "european-high-yield"
    item = _simulated(draw, f"SIM-INFRA-{serial + 1:02}", currency, rating, day, _YEARS_TO_RUN[serial // 2 % 7])
    sector, cobs = _INFRASTRUCTURE_SECTORS[serial % 3]
    item.bond = replace(item.bond, cobs=cobs, amount=(5e9 if currency == "JPY" else 50e6) * draw.randint(10, 30))
    yield from _listed(market, item)
    yield Membership(item.bond.ts, item.bond.id, universe)
    yield replace(Revenue(item.bond.ts, issuer=item.bond.issuer), **{sector: float(draw.randint(70, 100))})


def _simulated(draw: Random, id: str, currency: str, rating: str, day: date, years: int) -> _Simulated:
    maturity = (day + timedelta(365 * years + draw.randint(30, 330))).replace(day=15)
    fair_percent = _RATE_PERCENT[currency] + _SPREAD_PERCENT[rating]
    coupon = round(8 * (fair_percent + draw.uniform(-0.6, 0.6))) / 8
    duration = 100 * (1 - exp(-years * fair_percent / 100)) / fair_percent
    bond = Bond(
        day.isoformat(),
        id,
        issuer=id.lower(),
        currency=currency,
        coupon=coupon,
        frequency=1 if currency in ("EUR", "CHF") else 2,
        day_count=_DAY_COUNTS.get(currency, "ACT/ACT-ICMA"),
        dated_date=maturity.replace(year=day.year - draw.randint(1, 5)),
        maturity=maturity,
        ex_dividend_days=7 if currency == "GBP" else None,
    )
    return _Simulated(bond, rating, duration, 100 + (coupon - fair_percent) * duration)
