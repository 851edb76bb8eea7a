from datetime import date

import numpy as np

from stream_calc.events.inputs import Equity, Level, Membership, Rate
from stream_calc.events.packing import pack, unpack
from stream_calc.market.latest import Market, Merged
from stream_calc.market.memberships import Memberships
from stream_calc.market.prices import PriceBook

TS = "2024-03-01"


def march(day):
    return date(2024, 3, day)


def test_an_older_level_never_replaces_a_newer_and_an_equal_time_corrects():
    market, seen = Market(), []
    for moment_ns, level in ((10, 1), (5, 2), (10, 3)):
        market.update_level(Level(TS, "a", level), moment_ns, march(1))
        seen.append(market.levels["a"].level)
    assert seen == [1, 1, 3]


def test_rates_keep_their_dates_whatever_the_order_of_arrival():
    market = Market()
    for day, moment_ns, percent in ((6, 60, 1), (2, 20, 0), (6, 60, 3), (6, 59, 4)):
        market.update_rate(Rate(TS, "SONIA", percent), moment_ns, march(day))
    market = unpack(pack(market), Market)
    assert [market.rate_percent("SONIA", march(day)) for day in (1, 2, 5, 6, 9)] == [None, 0, 0, 3, 3]
    assert (market.dated_rate("SONIA", march(5)), market.dated_rate("EONIA", march(5))) == ((march(2), 0), None)


def test_each_field_of_a_security_comes_from_the_newest_event_that_carried_it():
    first = Equity(TS, "a", country="US", shares=10, shariah=True)
    merged = Merged(first)
    merged.update(first, 10)
    merged.update(Equity(TS, "a", shares=20, shariah=False), 20)
    merged.update(Equity(TS, "a", shares=15, currency="USD"), 15)
    fields = merged.fields
    assert (fields.country, fields.shares, fields.currency, fields.shariah) == ("US", 20, "USD", False)


def test_the_latest_effective_membership_reached_rules():
    book = Memberships()
    book.update(Membership(TS, "a", "all-world", member=False, effective=march(10), price=0), 1, march(1))
    book.update(Membership(TS, "a", "all-world"), 2, march(2))
    assert [book.is_member("all-world", "a", march(day)) for day in (1, 2, 9, 10)] == [False, True, True, False]
    assert book.ruling("all-world", "a", march(10)).exit_price == 0
    assert not book.is_member("all-share", "a", march(5))


def test_of_memberships_for_one_day_the_newest_holds():
    book, seen = Memberships(), []
    for moment_ns, member in ((5, True), (4, False), (5, False)):
        book.update(Membership(TS, "a", "all-world", member=member, effective=march(4)), moment_ns, march(1))
        seen.append(book.is_member("all-world", "a", march(4)))
    assert seen == [True, True, False]


def test_an_older_price_never_replaces_a_newer_and_the_later_of_equals_wins():
    book = PriceBook()
    book.update(book.slots(["a", "b", "b"]), np.array([1000, 2000, 2000]), np.array([1.0, 2.0, 3.0]))
    book.update(book.slots(["b", "a", "c"]), np.array([0, 1000, 5001]), np.array([4.0, 5.0, 6.0]))
    assert book.price[book.slots(["a", "b", "c"])].tolist() == [5, 3, 6]
    assert book.last_trade_ns == 2000


def test_prices_survive_growth_and_a_snapshot_and_an_unpriced_id_has_none():
    book = PriceBook()
    book.update(book.slots(["a"]), np.array([1000]), np.array([7.0]))
    slots = book.slots([str(number) for number in range(300)])
    book = unpack(pack(book), PriceBook)
    assert book.price[book.slot("a")] == 7
    assert np.isnan(book.price[slots]).all()
