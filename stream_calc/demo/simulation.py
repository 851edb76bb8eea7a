"""The simulated markets as one feed: a short history, then one trading day after another."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from stream_calc.demo.bond_market import bond_events
from stream_calc.demo.component_market import component_events
from stream_calc.demo.equity_market import EquityDay, EquityMarket
from stream_calc.events.inputs import Event, Price
from stream_calc.events.stamps import LAST_DAY, MILLISECOND_NS, SECOND_NS
from stream_calc.market.calendars import SATURDAY, Calendars
from stream_calc.market.timeline import NEVER_NS, Timeline

# The history takes in two month ends and 30 days after a downgrade, which the bond indices need to show its effect.
FIRST_DAY = date(2025, 1, 24)
HISTORY_DAYS = 28

_STEP_SECONDS = 15
_TRADES_PER_STEP = 150
_MARKET_VOLATILITY, _OWN_VOLATILITY = 0.006, 0.01
_SEND_SECONDS = 0.25
_LONGEST_CATCH_UP_SECONDS = 1


class Step(NamedTuple):
    """Events, the instant to which the clock then moves, and the seconds of trading that they stand for."""

    events: list[Event]
    clock_ns: int
    seconds: int = 0


Send = Callable[[list[Event], int], Awaitable[None]]


def simulated_steps(seed: int, timeline: Timeline, after_ns: int = NEVER_NS) -> Iterator[Step]:
    """The steps whose clocks are later than `after_ns`. They depend on the seed alone, so a feed can be resumed."""
    dates = (FIRST_DAY + timedelta(count) for count in range((LAST_DAY - FIRST_DAY).days))
    days = [day for day in dates if day.weekday() < SATURDAY]
    equities, exchange = EquityMarket(seed, days[:1]), Calendars().get("nyse")
    others = zip(_daily(bond_events(seed, days, HISTORY_DAYS)), _daily(component_events(seed, days)), strict=True)
    closes = list(equities.history())
    for number, (day, following, (bonds, components)) in enumerate(zip(days, days[1:], others, strict=False), 1):
        coming = equities.next_day(number, day, following)
        if timeline.cutoff_ns(day) > after_ns:
            yield Step([*closes, *coming.actions, *bonds, *components], timeline.cutoff_ns(day))
        closes, hours_ns = coming.closes, exchange.session_ns(following)
        if number >= HISTORY_DAYS and hours_ns and hours_ns[1] > after_ns:
            session = _session(np.random.default_rng([seed, number]), coming, *hours_ns)
            yield from (step for step in session if step.clock_ns > after_ns)


async def open_market(steps: Iterator[Step], send: Send) -> None:
    """Send all that comes before the next trades, and those trades."""
    events: list[Event] = []
    for step in steps:
        events += step.events
        if step.seconds:
            await send(events, step.clock_ns)
            return


async def run_market(steps: Iterable[Step], send: Send, speed: float, seconds: float | None = None) -> None:
    """Send steps at `speed` seconds of trading a second. Nights take no time, and a delay is not made up."""
    events: list[Event] = []
    due_at = sent_at = time.monotonic()
    ends_at = inf if seconds is None else due_at + seconds
    for step in steps:
        events += step.events
        due_at += step.seconds / speed
        if due_at - sent_at >= _SEND_SECONDS or not step.seconds:
            await asyncio.sleep(max(min(due_at, ends_at) - time.monotonic(), 0))
            if max(due_at, time.monotonic()) > ends_at:
                return
            await send(events, step.clock_ns)
            events, sent_at = [], max(due_at, time.monotonic() - _LONGEST_CATCH_UP_SECONDS)
            due_at = sent_at


def _daily(events: Iterable[Event]) -> Iterator[list[Event]]:
    """Dated events by day. Any from before the first day go with it."""
    first = FIRST_DAY.isoformat()
    return (list(group) for _, group in groupby(events, lambda event: max(str(event.ts), first)))


def _session(random: np.random.Generator, day: EquityDay, open_ns: int, close_ns: int) -> Iterator[Step]:
    """Each line follows a Brownian bridge from its opening price to its close. All trade in the first step and last."""
    step_ns, lines = _STEP_SECONDS * SECOND_NS, len(day.ids)
    count = (close_ns - open_ns) // step_ns
    logs, closing_logs = np.log(day.opening), np.log(day.closing)
    for number in range(count):
        left = count - number
        shocks = random.normal(0, _MARKET_VOLATILITY) + random.normal(0, _OWN_VOLATILITY, lines)
        logs += (closing_logs - logs) / left + shocks * np.sqrt((left - 1) / left / count)
        rows = random.permutation(lines)[: _TRADES_PER_STEP if 0 < number < count - 1 else lines]
        start_ns = open_ns + number * step_ns
        instants_ms = start_ns // MILLISECOND_NS + np.sort(random.integers(1, _STEP_SECONDS * 1000, len(rows)))
        prices = np.maximum(np.exp(logs[rows]).round(2), 0.01)
        trades = map(Price, instants_ms.tolist(), [day.ids[row] for row in rows.tolist()], prices.tolist())
        yield Step(list(trades), start_ns + step_ns, _STEP_SECONDS)
