"""Which lines each index takes from its universe (1.6, 4.2), and all indices' values in one pass (8.2.1)."""

from collections.abc import Sequence

import numpy as np

from stream_calc.families.gwa.definition import GwaDefinition, GwaOptions
from stream_calc.families.gwa.lines import (
    CELLS,
    MARKET_CAP,
    MARKETS,
    NO_COUNTRY,
    UNIVERSES,
    WEALTH,
    Flags,
    Floats,
    Holdings,
    Register,
    Rows,
    country_number,
    parts_from_cell,
)


def running_total(terms: Floats) -> Floats:
    """Sums along the last axis strictly from left to right, so that terms of zero cannot change the rounding."""
    return terms.cumsum(axis=-1)[..., -1] if terms.shape[-1] else np.zeros(terms.shape[:-1])


class Slices:
    """Arrays by index follow the order of `definitions`."""

    def __init__(self, definitions: Sequence[GwaDefinition], options: GwaOptions, register: Register) -> None:
        self.register = register
        self.universe = np.array([UNIVERSES.index(definition.universe) for definition in definitions])
        self.book = self.universe + [WEALTH if item.weights == "wealth" else MARKET_CAP for item in definitions]
        self.books: list[int] = np.unique(self.book).tolist()
        self.takes_cell = np.array([_cells_taken(definition, options) for definition in definitions])
        self._listing = {at: item for at, item in enumerate(definitions) if item.ids or item.exclude_ids}
        self._listed: dict[int, Flags] = {at: np.empty(0, bool) for at in self._listing}

    def takes(self, at: int, holdings: Holdings) -> Flags:
        """Which rows pass the index's filters, held or not."""
        taken: Flags = self.takes_cell[at][holdings.cell]
        if at in self._listing:
            listed = self._listed_rows(at)[: len(taken)]
            taken[: len(listed)] &= listed
        return taken

    def members(self, at: int, holdings: Holdings) -> Rows:
        return self.register.rows(self.takes(at, holdings) & holdings.held[self.book[at]])

    def holds(self, holdings: Holdings, rows: Rows) -> Flags:
        """By index and by each of a few rows: whether it is a constituent."""
        held: Flags = self.takes_cell.take(holdings.cell[rows], axis=1) & holdings.held.take(rows, axis=1)[self.book]
        for at in self._listing:
            held[at] &= self._listed_rows(at)[rows]
        return held

    def values(self, holdings: Holdings, price_usd: Floats) -> Floats:
        """Each index's sum of p x e x s x f x c in USD; NaN if a member lacks an FX rate. Adds up each cell once."""
        values = np.zeros(len(self.book))
        for book in self.books:
            rows = self.register.rows(holdings.held[book])
            by_cell = np.bincount(holdings.cell.take(rows), price_usd.take(rows) * holdings.units[book].take(rows))
            cells = (by_cell != 0).nonzero()[0]
            totals = running_total(np.where(self.takes_cell.take(cells, axis=1), by_cell[cells], 0.0))
            np.copyto(values, totals, where=self.book == book)
        for at in self._listing:
            rows = self.members(at, holdings)
            values[at] = running_total(price_usd[rows] * holdings.units[self.book[at]][rows])
        return values

    def _listed_rows(self, at: int) -> Flags:
        ids, listed = self.register.ids, self._listed[at]
        if len(listed) < len(ids):
            wanted, unwanted = set(self._listing[at].ids or ()), set(self._listing[at].exclude_ids)
            more = [(not wanted or id in wanted) and id not in unwanted for id in ids[len(listed) :]]
            listed = self._listed[at] = np.append(listed, more)
        return listed


def _cells_taken(definition: GwaDefinition, options: GwaOptions) -> Flags:
    country, market, shariah = parts_from_cell(np.arange(CELLS))
    taken = ~np.isin(country, [country_number(code) for code in options.countries_in(definition.exclude)])
    if definition.countries:
        taken &= np.isin(country, [country_number(code) for code in options.countries_in(definition.countries)])
    if definition.market:
        usual = np.zeros(NO_COUNTRY + 1, int)
        for code, name in options.markets.items():
            usual[country_number(code)] = MARKETS.index(name)
        taken &= np.where(market, market, usual[country]) == MARKETS.index(definition.market)
    if definition.shariah is not None:
        taken &= shariah == definition.shariah
    return taken
