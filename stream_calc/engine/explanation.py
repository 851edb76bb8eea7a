"""How one close came from the one before, found by running history again up to it."""

from datetime import date

from msgspec import Struct, field

from stream_calc.engine.journal import Entry
from stream_calc.engine.rebuild import Plan, Rerun, daily_clocks
from stream_calc.errors import StreamCalcError
from stream_calc.events.inputs import CorporateAction, Event, Fx, Level, Membership, Price, Rate
from stream_calc.events.outputs import Close, Constituents, Notice, Output
from stream_calc.events.stamps import stamp_from_date
from stream_calc.families.interface import Contribution
from stream_calc.market.latest import Version
from stream_calc.market.timeline import ONE_DAY
from stream_calc.wording import suggestion


class AppliedEvent(Struct, frozen=True):
    journal_offset: int
    event: Event


class Explanation(Struct):
    close: Close
    previous: Close | None
    # In index points. They add up to the change from `previous`.
    contributions: list[Contribution]
    # After the previous close and after this one, for an index that has a divisor.
    divisors: tuple[float | None, float | None]
    notices: list[Notice]
    events: list[AppliedEvent]
    journal_partition: int
    # The first and last offsets with prices for this close, and the offset of the clock that made it.
    price_offsets: tuple[int, int] | None
    clock_offset: int


class _Since(Struct):
    """What has been seen since a close."""

    close: Close | None = None
    divisor: float | None = None
    notices: list[Notice] = field(default_factory=list)


class Inquiry:
    """Runs an index's shard under a plan to the close of `day`, or to the end. Scan every entry, then feed them."""

    def __init__(self, plan: Plan, index: str, day: date | None) -> None:
        if index not in plan.settings.indices:
            raise StreamCalcError(f"`{index}` is not being calculated; {suggestion(index, plan.settings.indices)}")
        self.index, self.day, self.shard = index, day, plan.settings.shard_of(index)
        self.rerun = Rerun.without_ticks(plan, self.shard)
        self.calculator = self.rerun.engine.assembly.context.calculators[index]
        self.version = self.calculator.versions(index)[0]
        self._timeline = self.rerun.engine.timeline
        self._before, self._latest = _Since(), _Since()
        self._events: list[AppliedEvent] = []
        self._price_offsets: list[int] = []
        self._clock_offset: int | None = None
        self._first_day = self.calculator.shift(day, -1) + ONE_DAY if day else date.max

    def choose(self, variant: str | None, currency: str | None, hedged: bool) -> None:
        versions = self.calculator.versions(self.index)
        matches = [v for v in versions if variant in (None, v.variant) and currency in (None, v.currency)]
        if not (matches := [version for version in matches if version.hedged == hedged]):
            raise StreamCalcError(f"{self.index} has no such version, only {', '.join(map(str, versions))}")
        self.version = matches[0]

    def feed(self, offset: int, entry: Entry) -> None:
        """Entries after the close are only searched, for late events that a recalculation has moved before it."""
        if self._clock_offset is not None:
            moved = self.rerun.sort(entry)
            self._note_inputs(
                offset, Entry(entry.number, moved.moved_prices, [item.event for item in moved.moved_events])
            )
            return
        self._note_inputs(offset, entry)
        self.rerun.accept(entry)
        for clock in () if entry.clock is None else daily_clocks(entry.clock, self.rerun):
            reached = self.day and self._timeline.horizon_from_clock(clock) >= self._timeline.close_ns(self.day)
            for output in self.rerun.advance(stamp_from_date(self.day) if reached and self.day else clock):
                self._note_output(output)
            if reached:
                self._clock_offset = offset
                return

    def explanation(self) -> Explanation:
        close, before = self._latest.close, self._before
        if self._clock_offset is None or self.day is None:
            raise StreamCalcError(f"the clock has not reached the close of {self.day}")
        if close is None or close.date != self.day:
            lacks = self.rerun.engine.waiting().get(self.index)
            cause = "it is not a calculation day" if not self.calculator.closes_on(self.day) else lacks
            raise StreamCalcError(f"{self.index} has no close on {self.day}" + (f": {cause}" if cause else ""))
        contributions = list(self.calculator.explain(self.index, self.version))
        notices = [notice for notice in before.notices + self._latest.notices if notice.date >= self._first_day]
        concerned = {item.source for item in contributions} | {notice.id for notice in notices}
        events = [item for item in self._events if item.event.key in concerned or self._is_market_input(item.event)]
        offsets = (self._price_offsets[0], self._price_offsets[-1]) if self._price_offsets else None
        divisors = (before.divisor, self._latest.divisor)
        return Explanation(
            close, before.close, contributions, divisors, notices, events, self.shard, offsets, self._clock_offset
        )

    def why(self, id: str) -> str:
        if (reason := self.calculator.why(self.index, id)) is None:
            raise StreamCalcError(f"{self.index} knows no security `{id}`" + (f" on {self.day}" if self.day else ""))
        return reason

    def _is_market_input(self, event: Event) -> bool:
        is_market_data = isinstance(event, Fx | Level | Rate)
        return is_market_data and self.calculator.first_use(type(event), event.key, self._first_day) is not None

    def _note_output(self, output: Output) -> None:
        if isinstance(output, Close) and output.index == self.index:
            if Version.of(output) == self.version:
                self._before, self._latest = self._latest, _Since(output)
        elif isinstance(output, Constituents) and (output.index, output.kind) == (self.index, "close"):
            self._latest.divisor = output.divisor
        elif isinstance(output, Notice) and output.kind != "late_data":
            family = self.rerun.engine.published[self.index]
            if output.index == self.index or (output.index is None and output.family == family):
                self._latest.notices.append(output)

    def _note_inputs(self, offset: int, entry: Entry) -> None:
        if self.day is None:
            return
        reads, timeline = self.calculator.reads, self._timeline
        for event in entry.events:
            if type(event) in reads:
                day = timeline.day_of(timeline.moment_of(event))
                if self._first_day <= _day_applied(event, day) <= self.day:
                    self._events.append(AppliedEvent(offset, event))
        if Price in reads and len(entry.prices):
            moments_ns = timeline.moments_from_stamps(entry.prices.stamps)
            if ((moments_ns >= timeline.start_ns(self._first_day)) & (moments_ns <= timeline.close_ns(self.day))).any():
                self._price_offsets.append(offset)


def _day_applied(event: Event, event_day: date) -> date:
    if isinstance(event, CorporateAction):
        return event.ex_date
    return event.effective or event_day if isinstance(event, Membership) else event_day
