"""Running the journal again under two plans, the one in force and a new one, to find what differs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct, field

from stream_calc.catalogue.settings import Settings
from stream_calc.engine.engine import Engine
from stream_calc.engine.journal import Entry
from stream_calc.engine.placement import Moved, Placement, Recalculation, Sorted, Sorter
from stream_calc.events.columns import PriceColumns
from stream_calc.events.outputs import Analytics, Close, Constituents, DeadLetter, Notice, Output, encode_output
from stream_calc.events.stamps import stamp_from_date
from stream_calc.market.timeline import FOREVER_NS, ONE_DAY

Revisable = Close | Analytics | Constituents


class Plan(Struct, frozen=True):
    """With the journal, this decides every close: the latest revisions published are those of a run under it."""

    settings: Settings
    recalculations: list[Recalculation] = field(default_factory=list)


class Change(NamedTuple):
    """A record that differs between the two runs; None on the side that lacks it."""

    old: Revisable | None
    new: Revisable | None


def series_of(record: Revisable) -> str:
    """With its date, this identifies a record across revisions. Snapshots store it, so its wording is fixed."""
    if isinstance(record, Close):
        return f"{record.index} {record.variant} {record.currency}{' hedged' if record.hedged else ''}"
    if isinstance(record, Constituents):
        return f"{record.index} {record.kind} {record.part}"
    return f"{record.index} analytics"


class Rerun:
    """A new engine over the journal, with late events in their place. Every entry is scanned, then every one is fed."""

    def __init__(self, engine: Engine, recalculations: Sequence[Recalculation]) -> None:
        self.engine = engine
        self._scanner, self._sorter = (Sorter(recalculations, engine.timeline) for _ in range(2))
        self._moved_prices: list[PriceColumns] = []
        self._moved_events: list[Moved] = []
        self._placement: Placement | None = None

    @classmethod
    def without_ticks(cls, plan: Plan, shard: int) -> "Rerun":
        engine = Engine(plan.settings, shard)
        engine.ticking = False
        return cls(engine, plan.recalculations)

    def scan(self, entry: Entry) -> None:
        found = self._scanner.sort(entry)
        self._moved_prices += [found.moved_prices] if len(found.moved_prices) else []
        self._moved_events += found.moved_events

    @property
    def placement(self) -> Placement:
        if self._placement is None:
            self._placement = Placement(self._moved_prices, self._moved_events, self.engine.timeline)
            self._moved_prices, self._moved_events = [], []
        return self._placement

    def sort(self, entry: Entry) -> Sorted:
        return self._sorter.sort(entry)

    def accept(self, entry: Entry) -> list[DeadLetter]:
        found = self.sort(entry)
        return self.engine.accept(found.prices, found.events)

    def advance(self, clock: int) -> Iterator[Output]:
        self.placement.release(self.engine, self.engine.timeline.horizon_from_clock(clock))
        return self.engine.advance(clock)


def daily_clocks(clock: int, *reruns: Rerun) -> Iterator[int]:
    """`clock`, after one for each close on the way to it."""
    timeline = reruns[0].engine.timeline
    horizon_ns = timeline.horizon_from_clock(clock)
    day = min(rerun.engine.next_close(clock) for rerun in reruns)
    if (first_ns := min(rerun.placement.first_ns for rerun in reruns)) < timeline.start_ns(day):
        day = timeline.day_of(first_ns)
    while timeline.start_ns(day + ONE_DAY) <= horizon_ns:
        yield stamp_from_date(day)
        day += ONE_DAY
    yield clock


class Rebuild:
    """Give it entries from 0 with `scan` until it has `scanned_all`, then from 0 again with `feed`."""

    def __init__(self, old: Plan, new: Plan, shard: int) -> None:
        self._old, self._new = Rerun.without_ticks(old, shard), Rerun.without_ticks(new, shard)
        self._scan_until = max((item.entry for item in new.recalculations), default=0)
        self.scanned = self.fed = 0
        self.changes: list[Change] = []
        self.notices: list[Notice] = []

    @property
    def engine(self) -> Engine:
        return self._new.engine

    @property
    def scanned_all(self) -> bool:
        return self.scanned >= self._scan_until

    def scan(self, entry: Entry) -> None:
        self._old.scan(entry)
        self._new.scan(entry)
        self.scanned += 1

    def feed(self, entry: Entry) -> Iterator[None]:
        """Yields often, so that the caller can do other work meanwhile."""
        self._old.accept(entry)
        self._new.accept(entry)
        for clock in () if entry.clock is None else daily_clocks(entry.clock, self._old, self._new):
            old: list[Output] = []
            new: list[Output] = []
            for rerun, outputs in ((self._old, old), (self._new, new)):
                for output in rerun.advance(clock):
                    outputs.append(output)
                    yield
            if old != new:
                self._compare(old, new)
            yield
        self.fed += 1

    def finished_engine(self) -> Engine:
        """The new engine, ready to take over: it ticks, and holds the moved events that are not yet due."""
        self._new.placement.release_events(self.engine, FOREVER_NS)
        self.engine.ticking = True
        return self.engine

    def _compare(self, old: list[Output], new: list[Output]) -> None:
        before = {(series_of(item), item.date): item for item in old if isinstance(item, Revisable)}
        noticed = {encode_output(item) for item in old if isinstance(item, Notice)}
        for item in new:
            if isinstance(item, Revisable):
                if (earlier := before.pop((series_of(item), item.date), None)) != item:
                    self.changes.append(Change(earlier, item))
            elif isinstance(item, Notice) and item.kind != "late_data" and encode_output(item) not in noticed:
                self.notices.append(item)
        self.changes += [Change(item, None) for item in before.values() if item.index in self.engine.published]
