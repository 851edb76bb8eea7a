"""The monthly cycle: daily values, the fixing, the review, and the rebalance at the month's last close."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
from msgspec import Struct, field

from stream_calc.events.outputs import Notice, Output
from stream_calc.families.bonds.book import ScheduleCache
from stream_calc.families.bonds.holdings import Holdings
from stream_calc.families.bonds.price_checks import price_notices
from stream_calc.families.bonds.records import BondFigures
from stream_calc.families.infrastructure.definition import SERIES_BASE_DATE, InfrastructureIndex, InfrastructureOptions
from stream_calc.families.infrastructure.exchange import MonthRates, rate_table
from stream_calc.families.infrastructure.levels import Series
from stream_calc.families.infrastructure.lineup import Lineup
from stream_calc.families.infrastructure.month import Month
from stream_calc.families.infrastructure.review import DATA_MONTHS
from stream_calc.families.infrastructure.universe import FIXING_DAYS_BEFORE_LAST, Profile, Universe
from stream_calc.families.interface import Context
from stream_calc.market.bonds.days import Flags, Floats
from stream_calc.market.calendars import month_end
from stream_calc.market.timeline import ONE_DAY


class Finished(Struct, frozen=True):
    """The month that the last close ended, with each index's levels at its start: kept to explain that close."""

    month: Month
    opening_levels: dict[str, Floats]


class InfrastructureState(Struct):
    universe: Universe = field(default_factory=Universe)
    started_on: date | None = None
    month: Month | None = None
    next_profile: Profile | None = None
    # The last fixing before the family started, which found no bond.
    empty_profile: Profile | None = None
    finished: Finished | None = None
    series: dict[str, Series] = field(default_factory=dict)


class Cycle:
    def __init__(
        self,
        definitions: Mapping[str, InfrastructureIndex],
        options: InfrastructureOptions,
        context: Context,
        state: InfrastructureState,
    ) -> None:
        self._definitions, self._options, self._context, self.state = definitions, options, context, state
        self.currencies = options.published_currencies()
        self.calendar = context.calendars.get("global-bond")
        self.first_close = self.last_close_of(context.base_date or SERIES_BASE_DATE)
        self._schedules = ScheduleCache(self.calendar)
        self.lineup = self.lineup_of(state.month) if state.month else None

    def last_close_of(self, day_in_month: date) -> date:
        return self.calendar.on_or_before(month_end(day_in_month))

    def lineup_of(self, month: Month) -> Lineup:
        return Lineup(self._definitions, month.profile, month.opening.value, month.rates)

    def close(self, day: date) -> Iterator[Output]:
        state, last_close = self.state, self.last_close_of(day)
        state.finished = None
        if state.month:
            yield from self._value(state.month, day, month_end(day) if day == last_close else day)
            if day == self.calendar.shift(last_close, -FIXING_DAYS_BEFORE_LAST):
                yield from self._fix(day)
            if state.next_profile:
                state.universe.drop_defaults(state.next_profile)
        if day == last_close >= self.first_close:
            yield from self._end_month(day)
        if state.month and self.lineup:
            yield from self._describe(state.month, self.lineup)

    def _value(self, month: Month, day: date, settlement: date) -> Iterator[Output]:
        market, spot = self._context.market, rate_table(self._context.market.fx, self.currencies)
        if month.rates.fill(spot) or self.lineup is None:
            self.lineup = self.lineup_of(month)
        lineup, holdings = self.lineup, self.lineup.holdings
        yield from self._exits(month, lineup, day, settlement)
        defaults = self._new_defaults(month, holdings)
        for id in (holdings.ids[position] for position in defaults):
            yield Notice("default", day, "in default: no accrued and no more coupons this month", id=id, rule="5.2")
        slots, held = market.prices.slots(holdings.ids), month.held
        price, schedules = market.prices.price[slots], self._schedules.of(self.state.universe.bonds, holdings.ids)
        fresh = market.prices.moment_ns[slots] > self._context.timeline.close_ns(month.latest.day)
        rates = month.rates.at(spot, settlement.day / month_end(day).day)
        month.advance(day, settlement, schedules, price, rates, defaults)
        yield from price_notices(
            self._options, day, holdings, previous=month.previous.price, price=price, held=month.held, fresh=fresh
        )
        repaid = dict.fromkeys(holdings.ids_at(np.flatnonzero(held & ~month.held)), "it is repaid in full")
        yield from self._deletions(lineup, day, repaid, "5.2")
        for index, series in self.state.series.items():
            part = lineup.slices[index]
            series.latest, series.published_before = part.levels(series.opening, month.latest), series.published
            yield from part.closes(index, series, ~np.isnan(series.opening), month.latest, self.currencies)

    def _exits(self, month: Month, lineup: Lineup, day: date, settlement: date) -> Iterator[Notice]:
        universe, exits = self.state.universe, {}
        for position in np.flatnonzero(month.held).tolist():
            id = lineup.holdings.ids[position]
            if not universe.is_listed(id, day):
                dirty_price = month.sell(position, universe.exit_price(id, day), settlement)
                exits[id] = f"it left the underlying universes, and is cash at {dirty_price:.6f} with accrued"
        yield from self._deletions(lineup, day, exits, "7.2.1")

    def _new_defaults(self, month: Month, holdings: Holdings) -> dict[int, date]:
        """The day of each default that this close is the first to see, by position."""
        universe, day_of = self.state.universe, self._context.timeline.day_of
        return {
            position: day_of(moment_ns)
            for position in np.flatnonzero(month.held & ~month.defaulted).tolist()
            if (moment_ns := universe.default_moment_ns(holdings.ids[position])) is not None
        }

    def _deletions(self, lineup: Lineup, day: date, reasons: dict[str, str], rule: str) -> Iterator[Notice]:
        for index in self.state.series if reasons else ():
            for id in lineup.holdings.ids_at(lineup.slices[index].positions):
                if id in reasons:
                    yield Notice("deletion", day, reasons[id], None, index, id, rule)

    def _fix(self, day: date) -> Iterator[Output]:
        market, end = self._context.market, month_end(day)
        profile = self.state.next_profile = self.state.universe.fix(day, end, market.prices)
        effective = self.calendar.shift(end, 1)
        reason = f"the profile from {effective} is fixed, with {len(profile.holdings):,} bonds"
        yield Notice("review", day, reason, rule="5.2")
        if self._context.constituents:
            holdings, rates = Holdings(list(profile.holdings.values())), MonthRates.opened(market.fx, self.currencies)
            figures = self._figures(holdings, day, day, np.zeros(len(holdings), bool))
            lineup = Lineup(self._definitions, profile, holdings.par * figures.dirty_price / 100, rates)
            for index, part in lineup.slices.items():
                if index in self.state.series or (len(part.positions) and self._has_reached_base(index, day)):
                    yield from lineup.pro_forma(index, figures, rates.spot, effective)

    def _end_month(self, day: date) -> Iterator[Output]:
        state, universe, end = self.state, self.state.universe, month_end(day)
        if state.month is None:
            reviewed = universe.revenue.review(day, end, buffered=False)
            profile = universe.fix(day, end, self._context.market.prices)
            state.empty_profile = None if profile.holdings else profile
            if profile.holdings:
                state.started_on = day
                yield from reviewed
                yield from self._rebalance(profile, day)
            return
        # Only closures added in the settings can leave a month without a fixing day.
        profile = state.next_profile or universe.fix(day, end, self._context.market.prices)
        universe.drop_leavers(profile)
        state.finished = Finished(state.month, {index: series.opening for index, series in state.series.items()})
        yield from self._rebalance(profile, day)
        if day.month in DATA_MONTHS:
            yield from universe.revenue.review(day, month_end(end + ONE_DAY), buffered=True)

    def _rebalance(self, profile: Profile, day: date) -> Iterator[Output]:
        state, holdings = self.state, Holdings(list(profile.holdings.values()))
        before = {i: self.lineup.ids_held(i, state.month) for i in state.series if self.lineup and state.month}
        figures = self._figures(holdings, day, profile.month_end, np.zeros(len(holdings), bool))
        schedules = self._schedules.of(state.universe.bonds, holdings.ids)
        market = self._context.market
        month = Month.opened(profile, holdings, schedules, figures, state.universe, market, self.currencies)
        lineup = self.lineup_of(month)
        state.month, state.next_profile, self.lineup = month, None, lineup
        for index, definition in self._definitions.items():
            part, series = lineup.slices[index], state.series.get(index) or Series.unstarted(len(self.currencies))
            starting = part.can_start() & np.isnan(series.latest) & self._has_reached_base(index, day)
            if index not in state.series and not starting.any():
                continue
            state.series[index] = series
            series.opening = series.latest = np.where(starting, definition.base_level, series.latest)
            yield from part.closes(index, series, starting, month.opening, self.currencies)
            yield from lineup.changes(index, day, before.get(index, []))
            if shortfall := definition.cap_shortfall(holdings, part.positions):
                yield Notice("review", day, shortfall, index=index, rule="1.6")
            if lacking := part.lacking(~np.isnan(series.opening), self.currencies):
                effect = "a version is withheld while it lacks a spot rate, and otherwise indicative for the month"
                yield Notice("missing_data", day, f"{lacking}: {effect}", index=index, rule="1.9")

    def _describe(self, month: Month, lineup: Lineup) -> Iterator[Output]:
        figures = self._figures(lineup.holdings, month.latest.day, month.latest.settlement, month.defaulted)
        yield from lineup.analytics(list(self.state.series), month, figures)
        for index, series in self.state.series.items() if self._context.constituents else ():
            known = series.opening[0, 0] > 0 and not lineup.slices[index].blocked[0, 0]
            growth = float(series.latest[0, 0] / series.opening[0, 0]) if known else np.nan
            yield from lineup.constituents(index, month, figures, growth)

    def _figures(self, holdings: Holdings, day: date, settlement: date, defaulted: Flags) -> BondFigures:
        prices, schedules = self._context.market.prices, self._schedules.of(self.state.universe.bonds, holdings.ids)
        return BondFigures(schedules, day, settlement, prices.price[prices.slots(holdings.ids)], defaulted)

    def _has_reached_base(self, index: str, day: date) -> bool:
        return month_end(day) >= (self._definitions[index].base_date or day)
