"""The daily close: yesterday's members earn today's return, then the index is rebalanced (6.1.1)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from math import isfinite

import numpy as np
from msgspec import Struct, field

from stream_calc.events.inputs import Bond, Event, Price, Rating
from stream_calc.events.outputs import Close, Constituents, Notice, Output, Variant
from stream_calc.events.packing import pack, unpack
from stream_calc.families.bonds.book import ScheduleCache, record_bond
from stream_calc.families.bonds.definition import BondIndex
from stream_calc.families.bonds.holdings import Holding, Holdings, Reason
from stream_calc.families.bonds.price_checks import PriceLimits, price_notices
from stream_calc.families.bonds.records import BondFigures, membership_notices
from stream_calc.families.canada_high_yield.eligibility import CURRENCY, DEFAULT_STAY
from stream_calc.families.canada_high_yield.returns import Basket, Move, Quotes
from stream_calc.families.canada_high_yield.universe import Universe
from stream_calc.families.interface import Calculator, Context, Contribution
from stream_calc.market.bonds.days import Floats
from stream_calc.market.latest import Version

_VARIANTS: tuple[Variant, ...] = ("total", "price")


class CanadaState(Struct):
    """As of the last close. `move` and `earlier_baskets` say how it came from the close before."""

    universe: Universe = field(default_factory=Universe)
    holdings: list[Holding] = field(default_factory=list)
    quotes: Quotes | None = None
    baskets: dict[str, Basket] = field(default_factory=dict)
    move: Move | None = None
    earlier_baskets: dict[str, Basket] = field(default_factory=dict)


class CanadaCalculator(Calculator):
    reads = (Bond, Rating, Price)

    def __init__(self, definitions: Mapping[str, BondIndex], limits: PriceLimits, context: Context) -> None:
        self._definitions, self._limits, self._context = definitions, limits, context
        self._calendar = context.calendars.get("canadian-bond")
        self._schedules = ScheduleCache(context.calendars.get("global-bond"))
        self._state = CanadaState()
        self._holdings = Holdings([])

    def versions(self, index: str) -> Sequence[Version]:
        return [Version(variant, CURRENCY) for variant in _VARIANTS]

    def closes_on(self, day: date) -> bool:
        return self._calendar.is_open(day)

    def apply(self, event: Event, moment_ns: int, today: date) -> list[Notice]:
        if isinstance(event, Bond):
            return list(record_bond(self._state.universe.bonds, event, moment_ns, today))
        if isinstance(event, Rating) and not event.private:  # 1.7.4
            self._state.universe.ratings.update(event, moment_ns)
        return []

    def close(self, day: date) -> Iterator[Output]:
        state, universe, prices = self._state, self._state.universe, self._context.market.prices
        if not universe.bonds or not self.closes_on(day):
            return
        earlier = self._holdings
        state.holdings = universe.rebalance(day, prices, started=day >= (self._context.base_date or day))
        self._holdings = holdings = Holdings(state.holdings)
        if not holdings and not earlier and not state.baskets:
            return
        if state.quotes:
            yield from self._move(day, earlier, state.quotes)
        schedules = self._schedules.of(universe.bonds, holdings.ids)
        price = prices.price[prices.slots(holdings.ids)]
        figures = BondFigures(schedules, day, day, price, universe.in_default(holdings.ids))
        state.quotes = Quotes(day, price, figures.accrued)
        state.earlier_baskets, state.baskets = state.baskets, {}
        returns = self._returns(earlier) if self._context.constituents else None
        for index, definition in self._definitions.items():
            if day >= (definition.base_date or day):
                yield from self._close_index(index, earlier, figures, returns)

    def _move(self, day: date, held: Holdings, before: Quotes) -> Iterator[Notice]:
        universe, prices = self._state.universe, self._context.market.prices
        slots, schedules = prices.slots(held.ids), self._schedules.of(universe.bonds, held.ids)
        price = prices.price[slots]
        self._state.move = Move.to(day, held.ids, before, schedules, price, universe.in_default(held.ids))
        fresh = prices.moment_ns[slots] > self._context.timeline.close_ns(before.day)
        checked, rules = np.ones(len(held), bool), ("5.2.1", "5.2.3")
        yield from price_notices(
            self._limits, day, held, previous=before.price, price=price, held=checked, fresh=fresh, rules=rules
        )
        for id in held.ids:
            if universe.standings[id].credit.defaulted_on == day:
                reason = f"in default: no accrued and no coupons; unless upgraded, it leaves from {day + DEFAULT_STAY}"
                yield Notice("default", day, reason, id=id, rule="6.3.2")

    def _returns(self, earlier: Holdings) -> Floats:
        """Each holding's total return since the previous close; NaN for one that has just entered."""
        before, after = self._state.move.values("total") if self._state.move else (np.ones(0), np.ones(0))
        positions = [earlier.position_of.get(id, -1) for id in self._holdings.ids]
        return np.append(after / before - 1, np.nan)[positions]

    def _close_index(
        self, index: str, earlier: Holdings, figures: BondFigures, returns: Floats | None
    ) -> Iterator[Output]:
        state, holdings, definition, day = self._state, self._holdings, self._definitions[index], figures.day
        positions, previous = definition.positions(holdings), state.earlier_baskets.get(index)
        if previous is None and not len(positions):
            return
        levels, period_start, period_return = dict.fromkeys(_VARIANTS, float(definition.base_level)), None, None
        if previous and state.move:
            growth = {variant: state.move.growth(previous, variant) for variant in _VARIANTS}
            levels = {variant: previous.levels[variant] * growth[variant] for variant in _VARIANTS}
            period_start, period_return = state.move.before.day, growth["total"] - 1
        for variant, level in levels.items():
            if isfinite(level):
                yield Close(index, variant, CURRENCY, False, day, level)

        values, par = holdings.par * figures.dirty_price, holdings.par[positions]
        factors = definition.cap_factors(holdings, positions, values[positions])
        state.baskets[index] = Basket(levels, positions, par * factors)
        before, after = earlier.ids_at(previous.positions) if previous else [], holdings.ids_at(positions)
        yield from membership_notices(index, day, before, after, partial(self._reason, index))
        if before != after and (shortfall := definition.cap_shortfall(holdings, positions)):
            yield Notice("review", day, shortfall, index=index)
        if len(positions):
            yield figures.analytics(index, positions, par * factors, float(values[positions].sum() / values.sum()))
        if self._context.constituents:
            capping = factors if definition.issuer_cap else None
            members = figures.members(holdings, positions, par=par, fx=1.0, factors=capping, returns=returns)
            yield Constituents(index, day, members, period_start=period_start, period_return=period_return)

    def _reason(self, index: str, id: str) -> Reason:
        """Why a bond has the place, in or out of this index, that the last close gave it."""
        standing = self._state.universe.standings[id]
        if standing.entered_on is None:
            return standing.reason
        holding = self._holdings.rows[self._holdings.position_of[id]]
        if mismatch := self._definitions[index].mismatch(holding):
            return Reason("1.1.2", mismatch)
        if self._state.quotes and standing.entered_on < self._state.quotes.day:
            return Reason("4.1.1", f"eligible since {standing.entered_on}; {holding}")
        return Reason(standing.reason.rule, f"{standing.reason.text}; {holding}")

    def why(self, index: str, id: str) -> str | None:
        if id not in self._state.universe.standings:
            return "out: no close has seen it yet (rule 6.1.1)" if id in self._state.universe.bonds else None
        position, basket = self._holdings.position_of.get(id), self._state.baskets.get(index)
        if position is None or self._definitions[index].mismatch(self._holdings.rows[position]):
            return f"out: {self._reason(index, id)}"
        if basket is None:
            return f"out: eligible, but the index is {self.waiting()[index]}"
        if defaulted_on := self._state.universe.standings[id].credit.defaulted_on:
            return f"in: in default since {defaulted_on}, and kept for 90 days (rule 6.3.2)"
        return f"in: {self._reason(index, id)}"

    def first_use(self, kind: type[Event], key: str, day: date) -> date | None:
        bonds = self._state.universe.bonds
        if kind is not Bond and key in bonds and bonds[key].merged.fields.currency not in (None, CURRENCY):
            return None
        if (kind is Price and key not in bonds) or (kind is Rating and not bonds):
            return None
        return max(day, self._context.base_date or day)

    def waiting(self) -> Mapping[str, str]:
        lacking, last_close = {}, self._state.quotes.day if self._state.quotes else date.min
        for index, definition in self._definitions.items():
            basket, base_date = self._state.baskets.get(index), definition.base_date
            if basket is None:
                from_base = f" at a close on or after {base_date}" if base_date and last_close < base_date else ""
                lacking[index] = f"waiting for an eligible, rated and priced {CURRENCY} bond{from_base}"
            elif not all(map(isfinite, basket.levels.values())):
                lacking[index] = "its level has overflowed; correct the prices and recalculate"
        return lacking

    def explain(self, index: str, version: Version) -> Sequence[Contribution]:
        basket, move = self._state.earlier_baskets.get(index), self._state.move
        return move.contributions(basket, version.variant) if basket and move else []

    def snapshot(self) -> bytes:
        return pack(self._state)

    def restore(self, snapshot: bytes) -> None:
        self._state = unpack(snapshot, CanadaState)
        self._holdings = Holdings(self._state.holdings)
