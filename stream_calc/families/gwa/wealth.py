"""Companies' wealth measures, and the wealth adjustment factors that follow from them (5.3 to 5.9, 8.1)."""

from math import floor

import numpy as np
from msgspec import Struct, field

from stream_calc.events.inputs import Fundamentals
from stream_calc.families.gwa.lines import Floats, Moments, Rows
from stream_calc.market.timeline import NEVER_NS

_MEASURES = 3


class Companies(Struct):
    """By company number: net profit, cash flow and book value (NaN: not reported), in the report's currency."""

    number_of: dict[str, int] = field(default_factory=dict)
    measures: Floats = field(default_factory=lambda: np.empty((0, _MEASURES)))
    currency: Rows = field(default_factory=lambda: np.empty(0, np.intp))
    moment_ns: Moments = field(default_factory=lambda: np.empty(0, np.int64))

    def number(self, company: str) -> int:
        number = self.number_of.setdefault(company, len(self.number_of))
        if number == len(self.currency):
            more = max(number, 16)
            self.measures = np.concatenate([self.measures, np.full((more, _MEASURES), np.nan)])
            self.currency = np.append(self.currency, np.zeros(more, np.intp))
            self.moment_ns = np.append(self.moment_ns, np.full(more, NEVER_NS))
        return number

    def report(self, event: Fundamentals, currency: int, moment_ns: int) -> None:
        number = self.number(event.company)
        if self.moment_ns[number] <= moment_ns:
            self.measures[number] = event.net_profit, event.cash_flow, event.book_value
            self.currency[number], self.moment_ns[number] = currency, moment_ns


def wealth_ratios(measures_usd: Floats, company: Rows, capitalisation_usd: Floats) -> Floats:
    """By line and measure: wealth / (price x shares), a company's wealth being split by price x shares (5.8, 5.9)."""
    ratios: Floats = measures_usd[company] / np.bincount(company, capitalisation_usd)[company, None]
    return ratios


def trimmed(ratios: Floats, trim: float) -> Floats:
    """Caps the n positive ratios at position (n - 1)(1 - trim) among them, interpolating linearly (5.5.2)."""
    positive = np.sort(ratios[ratios > 0])
    if not len(positive):
        return ratios
    position = (len(positive) - 1) * (1 - trim)
    below, above = positive[floor(position)], positive[min(floor(position) + 1, len(positive) - 1)]
    capped: Floats = np.minimum(ratios, below + (above - below) * (position % 1))
    return capped


def factors_from_ratios(ratios: Floats, investable_usd: Floats, trim: float) -> Floats:
    """c of 8.1.6: the mean over the measures (8.1.5) of the sub-portfolio weight (8.1.3) over the market weight.

    For a line with ratio r and investable value MC, that is max(r, 0) x sum(MC) / sum(max(r, 0) x MC), both sums over
    the lines that report; for one that does not, it is 1 (5.5.5).
    """
    total = np.zeros(len(ratios))
    for measure in ratios.T:
        reported = ~np.isnan(measure)
        long_only = np.maximum(trimmed(measure, trim), 0)
        wealth = (long_only * investable_usd)[reported].sum()
        total += np.where(reported, long_only / wealth * investable_usd[reported].sum(), 1) if wealth > 0 else 1
    return total / _MEASURES
