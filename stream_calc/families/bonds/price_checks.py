"""Checks of each held bond's closing price. They record what they find, and never change a price."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from stream_calc.events.outputs import Notice
from stream_calc.events.ratings import Grade
from stream_calc.families.bonds.holdings import Holdings
from stream_calc.market.bonds.days import Flags, Floats

_PEER_TERMS_YEARS = (3, 5, 7, 10)
_FEWEST_PEERS = 4

Limit = Annotated[float, Meta(ge=0, le=1e6)]


class PriceLimits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Fractions of the previous price; 0 turns a check off."""

    move_limit: Limit = 0.05
    peer_limit: Limit = 0.03


def price_notices(
    limits: PriceLimits,
    day: date,
    holdings: Holdings,
    *,
    previous: Floats,
    price: Floats,
    held: Flags,
    fresh: Flags,
    rules: tuple[str, str] | tuple[None, None] = (None, None),
) -> Iterator[Notice]:
    """`fresh` marks prices dated after the previous close. `rules` are those for outliers and for rolled prices."""
    move = price / previous - 1
    peer_move = _peer_moves(holdings, move, held & fresh)
    jumped = held & (np.abs(move) > (limits.move_limit or np.inf))
    strayed = np.abs(move - peer_move) > (limits.peer_limit or np.inf)
    for position in np.flatnonzero(jumped | strayed).tolist():
        values = {"price": float(price[position]), "previous_price": float(previous[position])}
        reason = f"the price moved {move[position]:+.2%} since the previous close"
        if strayed[position]:
            values["peer_move"] = float(peer_move[position])
            reason += f", against {peer_move[position]:+.2%} for its peers"
        reason += "; it is used as given"
        yield Notice("outlier", day, reason, id=holdings.ids[position], rule=rules[0], values=values)
    for position in np.flatnonzero(held & ~fresh).tolist():
        reason, values = "no price since the previous close; the last one is rolled", {"price": float(price[position])}
        yield Notice("rolled_price", day, reason, id=holdings.ids[position], rule=rules[1], values=values)


def _peer_moves(holdings: Holdings, move: Floats, priced: Flags) -> Floats:
    """The median move of the priced bonds of one currency, maturity band and side of BBB; NaN for a small group."""
    kinds = 2 * np.searchsorted(_PEER_TERMS_YEARS, holdings.term, "right") + (holdings.grade >= Grade.BBB)
    medians = np.full(len(holdings), np.nan)
    for currency in dict.fromkeys(holdings.currency):
        alike = priced & (holdings.currency == currency)
        for kind in np.flatnonzero(np.bincount(kinds[alike]) >= _FEWEST_PEERS):
            group = alike & (kinds == kind)
            medians[group] = np.median(move[group])
    return medians
