"""The family's face to the engine: one calculator for all equity indices."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from stream_calc.events.inputs import CorporateAction, Equity, Event, Fundamentals, Fx, Membership, Price, WealthFactor
from stream_calc.events.outputs import Output
from stream_calc.events.packing import pack, unpack
from stream_calc.families.gwa.attribution import contributions
from stream_calc.families.gwa.closing import Closing
from stream_calc.families.gwa.definition import GwaDefinition, GwaOptions
from stream_calc.families.gwa.levels import Levels
from stream_calc.families.gwa.lines import LIVE, UNIVERSES
from stream_calc.families.gwa.opening import Opening
from stream_calc.families.gwa.realtime import LiveIndex
from stream_calc.families.gwa.reasons import lack, why
from stream_calc.families.gwa.review import next_cutoff
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import Override, State, Stated
from stream_calc.families.interface import Calculator, Context, Contribution, Valuation
from stream_calc.market.latest import Version
from stream_calc.market.memberships import Spell
from stream_calc.market.timeline import ONE_DAY


class GwaCalculator(Calculator):
    """NaN stands for "not known" throughout, so NumPy's warnings are off; levels are checked before they go out."""

    reads = (Equity, Membership, Fundamentals, WealthFactor, CorporateAction, Fx, Price)

    def __init__(self, definitions: Mapping[str, GwaDefinition], options: GwaOptions, context: Context) -> None:
        options.check()
        for index, definition in definitions.items():
            definition.check(index, options)
        ids: list[str] = []
        self.setup = Setup(definitions, options, context, ids)
        self.state = State(Levels.blank(len(definitions), len(self.setup.series.index)), ids)
        self._opening: Opening | None = None
        self._live: dict[str, LiveIndex] = {}

    def versions(self, index: str) -> Sequence[Version]:
        return self.setup.series.versions[index]

    def closes_on(self, day: date) -> bool:
        return self.setup.calendar.is_open(day)

    def apply(self, event: Event, moment_ns: int, today: date) -> Iterable[Output]:
        state = self.state
        if isinstance(event, CorporateAction):
            return self._schedule(event, moment_ns, today)
        if isinstance(event, Fundamentals):
            state.companies.report(event, state.currency_number(event.currency), moment_ns)
        elif isinstance(event, Equity):
            self._queue(Stated(self._row(event.id), moment_ns, event))
        elif isinstance(event, Membership) and event.universe in UNIVERSES:
            effective = event.effective or self.setup.timeline.day_of(moment_ns)
            spell = Spell(effective, moment_ns, event.member, event.price)
            state.moves.add(UNIVERSES.index(event.universe), event.id, self._row(event.id), spell)
            self._opening = None
        elif isinstance(event, WealthFactor) and event.universe in UNIVERSES:
            overrides, row = state.universes[UNIVERSES.index(event.universe)].overrides, self._row(event.id)
            old = overrides.get(row)
            if not old or old.moment_ns < moment_ns or (old.moment_ns == moment_ns and old.factor != event.factor):
                overrides[row] = Override(moment_ns, event.factor)
        return ()

    def _row(self, id: str) -> int:
        row = self.setup.register.row_of.get(id)
        if row is None:
            row, self._opening = self.setup.register.add(id, self.state.lines), None
        return row

    def _schedule(self, action: CorporateAction, moment_ns: int, today: date) -> Iterable[Output]:
        if action.id not in self.setup.register.row_of:
            self._row(action.id)
        if action.acquirer:
            self._row(action.acquirer)
        if action.child:
            self._row(action.child)
            self.state.companies.number(action.child)
        self._opening = None
        notice = self.state.actions.receive(action, moment_ns, today)
        return (notice,) if notice and action.ex_date > (self.state.first_close or date.max) else ()

    def _queue(self, stated: Stated) -> None:
        self.state.stated.append(stated)
        earlier = self.state.stated_currencies.get(stated.row, stated)
        if stated.event.currency and earlier.moment_ns <= stated.moment_ns:
            self.state.stated_currencies[stated.row], self._opening = stated, None

    def close(self, day: date) -> Iterable[Output]:
        self._opening = None
        with np.errstate(all="ignore"):
            return Closing(self.state, self.setup, day).run()

    def value(self, index: str, version: Version, today: date, session_open_ns: int) -> Valuation | None:
        if np.isnan(self.state.levels.divisor[self.setup.series.at[index]]):
            return None
        with np.errstate(all="ignore"):
            if self._opening is None or self._opening.day != today:
                self._opening, self._live = Opening(self.state, self.setup, today), {}
            if index not in self._live:
                self._live[index] = LiveIndex(self._opening, index)
            return self._live[index].value(version, session_open_ns)

    def first_use(self, kind: type[Event], key: str, day: date) -> date | None:
        register, calendar = self.setup.register, self.setup.calendar
        if kind is not Equity and not register.ids:
            return None
        if kind in (Price, Membership) and key not in register.row_of:
            return None
        first = calendar.shift(max(day, self.setup.context.base_date or day) - ONE_DAY, 1)
        if kind in (Fundamentals, WealthFactor):
            first_closes = (universe.first_close for universe in self.state.universes)
            return min([next_cutoff(first, calendar), *(close for close in first_closes if close and close >= day)])
        return first

    def held(self) -> Sequence[str]:
        rows = np.flatnonzero(self.state.lines.held[LIVE].any(axis=0))
        return [self.state.ids[row] for row in rows.tolist()]

    def waiting(self) -> Mapping[str, str]:
        reasons = ((index, lack(self.state, self.setup, at)) for at, index in enumerate(self.setup.indices))
        return {index: reason for index, reason in reasons if reason}

    def explain(self, index: str, version: Version) -> Sequence[Contribution]:
        with np.errstate(all="ignore"):
            return contributions(self.state, self.setup, index, version)

    def why(self, index: str, id: str) -> str | None:
        row = self.setup.register.row_of.get(id)
        with np.errstate(all="ignore"):
            return None if row is None else why(self.state, self.setup, self.setup.series.at[index], row)

    def snapshot(self) -> bytes:
        return pack(self.state)

    def restore(self, snapshot: bytes) -> None:
        state, old = unpack(snapshot, State), self.setup
        self.state, self._opening = state, None
        self.setup = Setup(old.definitions, old.options, old.context, state.ids)
        state.lines.slot[: len(state.ids)] = old.market.prices.slots(state.ids)
