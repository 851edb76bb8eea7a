"""An index between closes (1.7, 8.2.1)."""

import numpy as np

from stream_calc.families.gwa.opening import Opening
from stream_calc.families.gwa.slices import running_total
from stream_calc.families.interface import Valuation
from stream_calc.market.latest import Version


class LiveIndex:
    """One index's members at an opening, set out so that a tick touches no other line."""

    def __init__(self, opening: Opening, index: str) -> None:
        setup, lines = opening.setup, opening.lines
        self.opening, self.index, self.at = opening, index, setup.series.at[index]
        self.rows = setup.slices.members(self.at, lines.holdings)
        self.units = lines.units[setup.slices.book[self.at], self.rows]
        numbers, self.currency = np.unique(lines.currency[self.rows], return_inverse=True)
        codes = list(opening.state.currencies)
        self.currencies = [codes[number] for number in numbers]
        self.action_ns = opening.state.actions.newest_ns(opening.day)

    def value(self, version: Version, session_open_ns: int) -> Valuation | None:
        """At the latest trades and FX rates. A dated price is no trade, nor is a quote that is discarded."""
        opening, at = self.opening, self.at
        series, fx, start = opening.setup.series, opening.setup.market.fx, opening.start
        number = series.number[self.index, version]
        rate = fx.rate("USD", version.currency) or np.nan
        scale = series.base_level[number] * rate / opening.state.levels.anchor[number]
        scale *= start.growth[series.variant[number], at]
        prices, moments_ns, counts = opening.prices(self.rows)
        values = (
            prices * np.array([fx.rate(code, "USD") for code in self.currencies], float)[self.currency] * self.units
        )
        total = running_total(values)
        level = float(scale * total / start.divisor[at])
        if not 0 < level < np.inf:
            return None
        traded = counts & (moments_ns >= session_open_ns) & (moments_ns & 1 == 0)
        share = float(running_total(values[traded]) / total) if traded.any() else None
        return Valuation(level, float(scale * start.capital[at]), share, self.action_ns)
