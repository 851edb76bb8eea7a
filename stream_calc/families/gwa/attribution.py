"""The change between two closes, line by line."""

import numpy as np

from stream_calc.families.gwa.setup import Setup
from stream_calc.families.gwa.state import State
from stream_calc.families.interface import Contribution
from stream_calc.market.latest import Version


def contributions(state: State, setup: Setup, index: str, version: Version) -> list[Contribution]:
    """In USD a variant moves by growth x (the change in the capital level + XD); the version's rate gives the rest."""
    move, series, slices = state.last_move, setup.series, setup.slices
    at, number = series.at[index], series.number[index, version]
    if move is None or np.isnan(move.previous.published[number] * move.start.divisor[at]) or state.levels.stopped[at]:
        return []
    book, variant, holdings = slices.book[at], series.variant[number], move.holdings
    per_usd_point = state.levels.published[number] / state.levels.usd[variant, at]
    per_capital_point = per_usd_point * move.start.growth[variant, at]
    paid = np.zeros(len(holdings.cell))
    if variant:
        paid[move.dividends.rows] = move.dividends.usd[variant - 1]
    order = setup.register.order[setup.register.order < len(holdings.cell)]
    rows = order[(slices.takes(at, holdings) & holdings.held[book])[order]]
    units, opening, closing = holdings.units[book, rows], move.opening_usd[rows], move.closing_usd[rows]
    points = per_capital_point * units * (closing - opening + paid[rows]) / move.start.divisor[at]
    weights = units * opening / (units * opening).sum()
    found = [
        Contribution(state.ids[row], part, weight, f"includes a dividend of {paid[row]:g} USD" if paid[row] else "")
        for row, part, weight in zip(rows.tolist(), points.tolist(), weights.tolist(), strict=True)
    ]
    if move.exits:
        taken = slices.takes(at, holdings._replace(cell=move.previous_cell))
        per_usd = float(per_capital_point / move.previous.divisor[at])
        exits = ((row, usd) for left, row, usd in move.exits if left == book and taken[row])
        found += [Contribution(state.ids[row], usd * per_usd, None, "left at an exit price") for row, usd in exits]
    rest = float(per_usd_point * move.previous.usd[variant, at] - move.previous.published[number])
    if version.currency != "USD":
        found.append(Contribution("currency", rest, None, f"USD against {version.currency}"))
    elif abs(rest) > 1e-12 * move.previous.published[number]:
        found.append(Contribution("exits", rest, None, "exit prices before the index was last without members"))
    return found
