"""`equity` events. Units are left alone, so a change of shares or free float keeps the line's weight (7)."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.lines import MARKETS, STATED_FIELDS, cell_from_parts, country_number, parts_from_cell
from stream_calc.families.gwa.state import State
from stream_calc.market.fx import FxRates
from stream_calc.market.timeline import NEVER_NS

_COMPANY, _CURRENCY = STATED_FIELDS.index("company"), STATED_FIELDS.index("currency")


def take_stated(state: State) -> None:
    """Each field but the currency, from the newest event that carries it."""
    lines = state.lines
    for stated in state.stated:
        row, event, moments_ns = stated.row, stated.event, lines.stated_ns[:, stated.row].tolist()
        if moments_ns[_COMPANY] == NEVER_NS:
            lines.company[row] = state.companies.number(event.id)
        country, market, shariah = parts_from_cell(int(lines.cell[row]))
        for number, name in enumerate(STATED_FIELDS[:_CURRENCY]):
            value = getattr(event, name)
            if value is None or stated.moment_ns < moments_ns[number]:
                continue
            match name:
                case "shares" if stated.moment_ns < lines.shares_from_ns[row]:
                    continue
                case "shares" | "free_float":
                    getattr(lines, name)[row] = value
                case "company":
                    lines.company[row] = state.companies.number(value)
                case "country":
                    country = country_number(value)
                case "market":
                    market = MARKETS.index(value)
                case _:
                    shariah = value
            lines.stated_ns[number, row] = stated.moment_ns
        lines.cell[row] = cell_from_parts(country, market, shariah)
    state.stated = []


def take_currencies(state: State, fx: FxRates, day: date) -> Iterator[Notice]:
    """A line that is being valued has its price converted, and keeps it until there is a rate to convert at."""
    lines = state.lines
    for row, stated in sorted(state.stated_currencies.items(), key=lambda item: item[1].event.id):
        new = stated.event.currency or ""
        if stated.moment_ns >= lines.stated_ns[_CURRENCY, row]:
            number, old = state.currency_number(new), lines.currency[row]
            if number != old and lines.in_use(row) and not np.isnan(state.usd_rates[old]):
                old_rate, new_rate = fx.rate(list(state.currencies)[old], "USD"), fx.rate(new, "USD")
                if not (old_rate and new_rate):
                    reason = f"there is no FX rate for its new currency, {new}, so it keeps its last price"
                    yield Notice("missing_data", day, reason, id=stated.event.id, rule="8.2.1")
                    continue
                lines.price[row] *= old_rate / new_rate
                lines.period_price[:, row] *= old_rate / new_rate
                lines.quotes_from_ns[row] = max(lines.quotes_from_ns[row], stated.moment_ns)
            lines.currency[row], lines.stated_ns[_CURRENCY, row] = number, stated.moment_ns
        del state.stated_currencies[row]
