from hypothesis import given, settings
from hypothesis import strategies as st

from stream_calc.events.columns import PriceColumns
from stream_calc.events.inputs import Price

# Each time, in order, and its 15-second interval.
INTERVALS = {
    "2024-03-01T00:00:00Z": "ends at midnight",
    "2024-03-01": "the date",
    "2024-03-01T00:00:01Z": "first",
    "2024-03-01T00:00:15Z": "first",
    "2024-03-01T00:00:16Z": "second",
}
PRICES = st.lists(
    st.builds(Price, st.sampled_from(list(INTERVALS)), st.sampled_from("ABCDEFGHIJKL"), st.integers(1, 9))
)


@settings(max_examples=40)
@given(st.lists(PRICES, max_size=3))
def test_joined_columns_give_back_their_events_in_order(parts):
    joined = PriceColumns.join([PriceColumns.from_events(part) for part in parts])
    assert list(joined.events()) == [price for part in parts for price in part]


@settings(max_examples=60)
@given(PRICES)
def test_conflation_keeps_the_last_price_of_each_id_and_interval(prices):
    in_order = sorted(prices, key=lambda price: list(INTERVALS).index(price.ts))
    expected = {(price.id, INTERVALS[price.ts]): price for price in in_order}
    kept = PriceColumns.from_events(prices).conflated(15 * 10**9).events()
    assert {(price.id, INTERVALS[price.ts]): price for price in kept} == expected


def test_conflation_drops_the_earlier_trade_of_an_interval():
    prices = [Price("2024-03-01T00:00:15Z", "A", 2), Price("2024-03-01T00:00:01Z", "A", 1)]
    assert list(PriceColumns.from_events(prices).conflated(15 * 10**9).events()) == prices[:1]


def test_unused_ids_are_dropped():
    prices = [Price("2024-03-01", id, 1) for id in "ABC"]
    kept = PriceColumns.from_events(prices).take(slice(1, None)).without_unused_ids()
    assert (kept.ids, list(kept.events())) == (["B", "C"], prices[1:])
