"""Putting late events in their place, for a history that is run again."""

from collections import deque
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream_calc.engine.engine import Engine
from stream_calc.engine.journal import Entry
from stream_calc.engine.lateness import day_affected
from stream_calc.events.columns import NO_PRICES, PriceColumns
from stream_calc.events.inputs import CorporateAction, Event
from stream_calc.market.timeline import FOREVER_NS, NEVER_NS, Timeline


class Recalculation(Struct, frozen=True):
    """Covers the events before journal entry `entry` that bear on `start` or a later day."""

    entry: int
    start: date
    reason: str | None = None


class Moved(NamedTuple):
    due_ns: int
    event: Event


class Sorted(NamedTuple):
    prices: PriceColumns
    events: list[Event]
    moved_prices: PriceColumns
    moved_events: list[Moved]


class Sorter:
    """Takes entries in order, and tells the events that stay where they are from those that a recalculation moves."""

    def __init__(self, recalculations: Sequence[Recalculation], timeline: Timeline) -> None:
        self.recalculations, self.timeline = recalculations, timeline
        self.now_ns = NEVER_NS
        self._first_ex_dates: dict[str, date] = {}

    def sort(self, entry: Entry) -> Sorted:
        start = min((item.start for item in self.recalculations if item.entry > entry.number), default=None)
        if start is None:
            return Sorted(entry.prices, entry.events, NO_PRICES, [])
        prices, moved_prices = self._sort_prices(entry.prices, start)
        events, moved_events = [], []
        for event in entry.events:
            if (due_ns := self._moved_to(event, start)) is None:
                events.append(event)
            else:
                moved_events.append(Moved(due_ns, event))
        if entry.clock is not None:
            self.now_ns = max(self.now_ns, self.timeline.horizon_from_clock(entry.clock))
        return Sorted(prices, events, moved_prices, moved_events)

    def _sort_prices(self, prices: PriceColumns, start: date) -> tuple[PriceColumns, PriceColumns]:
        """A price behind the clock stays if its day was still open: it has reached that day's close."""
        if not len(prices) or self.now_ns == NEVER_NS:
            return prices, NO_PRICES
        moments_ns = self.timeline.moments_from_stamps(prices.stamps)
        open_from_ns = self.timeline.start_ns(self.timeline.day_of(self.now_ns + 1))
        late = (moments_ns < open_from_ns) & (moments_ns >= self.timeline.start_ns(start))
        if not late.any():
            return prices, NO_PRICES
        return prices.take(~late).without_unused_ids(), prices.take(late).without_unused_ids()

    def _moved_to(self, event: Event, start: date) -> int | None:
        moment_ns = self.timeline.moment_of(event)
        day = self.timeline.day_of(moment_ns)
        affected = day_affected(event, day)
        if isinstance(event, CorporateAction) and event.action_id:
            # An amendment must arrive before the action that it postpones or cancels is applied.
            earlier = self._first_ex_dates.get(event.action_id, event.ex_date)
            self._first_ex_dates[event.action_id] = min(earlier, event.ex_date)
            affected = min(affected, earlier)
        if start <= affected < day:
            return self.timeline.start_ns(affected)
        return moment_ns if day >= start and moment_ns <= self.now_ns else None


class Placement:
    """Holds moved events, and hands each to an engine just before the clock reaches it or, for a price, its close.

    By then the engine has every event of the same time that came earlier, so a correction still wins. Prices must wait
    longer because one that came behind the clock, on a day still open, was not moved.
    """

    def __init__(self, prices: Sequence[PriceColumns], events: Iterable[Moved], timeline: Timeline) -> None:
        self._timeline, joined = timeline, PriceColumns.join(prices)
        moments_ns = timeline.moments_from_stamps(joined.stamps)
        order = np.argsort(moments_ns, kind="stable")
        self._prices, self._moments_ns = joined.take(order), moments_ns[order]
        self._events = deque(sorted(events, key=lambda moved: moved.due_ns))

    @property
    def first_ns(self) -> int:
        first_price_ns = int(self._moments_ns[0]) if len(self._moments_ns) else FOREVER_NS
        return min(first_price_ns, self._events[0].due_ns) if self._events else first_price_ns

    def release_events(self, engine: Engine, through_ns: int) -> None:
        while self._events and self._events[0].due_ns <= through_ns:
            due_ns, event = self._events.popleft()
            engine.accept_early(event, due_ns)

    def release(self, engine: Engine, through_ns: int) -> None:
        self.release_events(engine, through_ns)
        if self.first_ns > through_ns:
            return
        open_from_ns = self._timeline.start_ns(self._timeline.day_of(through_ns + 1))
        if count := int(self._moments_ns.searchsorted(open_from_ns)):
            engine.accept(self._prices.take(slice(count)).without_unused_ids(), ())
            self._prices, self._moments_ns = self._prices.take(slice(count, None)), self._moments_ns[count:]
