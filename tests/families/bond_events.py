"""Invented bonds for the tests of the two bond families."""

from datetime import date, timedelta

from tests.driver import Driver, event


def days_from(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [first + timedelta(count) for count in range((last - first).days + 1)]


def price(ts, id, price):
    return event("price", ts, id=id, price=price)


def rating(ts, id, rating, agency="sp", **fields):
    return event("rating", ts, id=id, agency=agency, rating=rating, **fields)


def change(ts, id, **fields):
    return event("bond", ts, id=id, **fields)


def fx(ts, base, spot, forward=None, quote="USD"):
    forwards = [event("fx", ts, base=base, quote=quote, rate=forward, tenor="1M")] if forward else []
    return [event("fx", ts, base=base, quote=quote, rate=spot), *forwards]


def canadian(id, ts="2024-05-06", rated="BB", priced=100, **fields):
    """7.3% accrues 0.02 a day."""
    terms = {"issuer": id.lower(), "currency": "CAD", "coupon": 7.3, "frequency": 2, "day_count": "ACT/365-CA"}
    terms |= {"dated_date": "2009-05-01", "maturity": "2034-05-01", "amount": 100e6, "sector": "energy"}
    events = [change(ts, id, **terms | fields)]
    return events + ([rating(ts, id, rated)] if rated else []) + ([price(ts, id, priced)] if priced else [])


def infrastructure(id, ts="2024-04-30", rated="A", priced=100, energy=80, universe="world-big", **fields):
    """3.6% accrues 0.01 a day, and nothing at the ends of April and October."""
    terms = {"issuer": id.lower(), "currency": "USD", "coupon": 3.6, "frequency": 2, "day_count": "30E/360"}
    terms |= {"dated_date": "2009-04-30", "maturity": "2034-04-30", "amount": 1e9, "cobs": "ELEC"} | fields
    return [
        change(ts, id, **terms),
        *([rating(ts, id, rated)] if rated else []),
        *([price(ts, id, priced)] if priced else []),
        *([event("revenue", ts, issuer=terms["issuer"], energy=energy)] if energy else []),
        *([event("membership", ts, id=id, universe=universe)] if universe else []),
    ]


def run(settings, events, until):
    driver = Driver(settings).send(*events)
    driver.advance(until)
    return driver


def run_canada(events, until, settings='indices = ["canada-hy"]'):
    return run(settings, events, until)


def run_infrastructure(events, until, settings='indices = ["infrastructure"]', currencies='["USD"]'):
    return run(f"{settings}\n[infrastructure]\ncurrencies = {currencies}", events, until)


def changes(driver, index, id):
    """A bond's additions and deletions as (kind, date, rule)."""
    found = [notice for notice in driver.outputs if getattr(notice, "kind", "") in ("addition", "deletion")]
    return [(item.kind, str(item.date), item.rule) for item in found if (item.index, item.id) == (index, id)]
