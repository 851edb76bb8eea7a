"""In words: what an index lacks, and why a line is in or out of it."""

import numpy as np

from stream_calc.families.gwa.lines import MARKET_CAP, PENDING, UNIVERSES
from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import State


def lack(state: State, setup: Setup, at: int) -> str | None:
    levels, index = state.levels, setup.indices[at]
    definition = setup.definitions[index]
    if levels.running[at]:
        if np.isnan(levels.anchor[setup.series.index == at]).all():
            return f"there is no FX rate for {', '.join(definition.currencies)}"
        return None
    if levels.stopped[at]:
        return "its level fell to zero or left the range of numbers, and the index has stopped"
    base_date = definition.base_date
    if base_date and not (state.last_close and base_date <= state.last_close):
        return f"it starts with the first close from its base date, {base_date}, at which it has a member"
    if state.universes[setup.slices.universe[at]].first_close is None:
        return f"no close has yet had a member of {definition.universe} with a price and an `equity` event"
    rows = setup.slices.members(at, state.lines.holdings)
    numbers, codes = np.unique(state.lines.currency[rows]), list(state.currencies)
    if lacking := sorted(codes[number] for number in numbers[np.isnan(state.usd_rates[numbers])]):
        return f"there is no FX rate between USD and {', '.join(lacking)}"
    if len(rows):
        return "it starts with the next close" if state.lines.units[setup.slices.book[at], rows].any() else _NO_WEIGHT
    return f"it has no members: no constituent of {definition.universe} passes its filters"


_NO_WEIGHT = "none of its members has any weight"


def why(state: State, setup: Setup, at: int, row: int) -> str:
    lines, book, universe = state.lines, int(setup.slices.book[at]), int(setup.slices.universe[at])
    name, progress = UNIVERSES[universe], state.universes[universe]
    taken = setup.slices.takes(at, lines.holdings)[row]
    if lines.held[book, row] and taken:
        investable = lines.shares[row] * lines.free_float[row]
        factor = f", with a factor of {lines.units[book, row] / investable:.6g} (5.7)" if investable else ""
        suspended = "; it is suspended, at its last price (7.1)" if lines.suspended[row] else ""
        return f"in: a constituent of {name} (4.2){factor if book < MARKET_CAP else ''}{suspended}"
    if book < MARKET_CAP and lines.held[PENDING + universe, row] and taken and progress.pending_from:
        spell = state.moves.memberships.ruling(name, state.ids[row], progress.pending_from)
        if spell and spell.member:
            return f"out: it has been reviewed, and joins on {progress.pending_from} (5.2)"
    if not lines.member[universe, row] and not lines.held[book, row]:
        if lines.merged_day[row]:
            return "out: it was merged or converted (7.2)"
        return f"out: not a member of {name} (4.1, 6.2.1)"
    if progress.first_close is None:
        return f"out: {name} has not had its first close (5.1)"
    if not lines.complete()[row]:
        return "out: it lacks a price, or an `equity` event with its country, currency and shares (5.1)"
    if not taken:
        return "out: the index's definition leaves out its country, market, Shariah status or id (1.6)"
    if np.isnan(state.usd_rates[lines.currency[row]]):
        return "out: there is no FX rate for its currency (5.5.3)"
    if book >= MARKET_CAP:
        return "out: it joins at the next open (4.2)"
    return f"out: it was not a candidate at the last review of {name}, and waits for the next (6.1.1)"
