"""Notices of additions, deletions, divisor changes and doubtful prices (2.1.2)."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import isfinite

import numpy as np

from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.adjustments import Cause
from stream_calc.families.gwa.lines import LIVE, UNIVERSES, Flags, Floats, Holdings, Register
from stream_calc.families.gwa.setup import Setup
from stream_calc.wording import first_few

_SHOWN = 10


def listed(register: Register, flagged: Flags) -> str:
    rows = register.rows(flagged)
    return first_few([register.ids[row] for row in rows[:_SHOWN].tolist()], _SHOWN, len(rows))


def change_notices(
    setup: Setup,
    day: date,
    holdings: tuple[Holdings, Holdings],
    divisors: tuple[Floats, Floats],
    causes: Sequence[Cause],
    otherwise: tuple[str, str],
) -> Iterator[Notice]:
    """Holdings and divisors are before and after. `otherwise` is the text and rule of a change that has no Cause."""
    before, after = holdings
    changed = (before.held[LIVE] != after.held[LIVE]).any(axis=0) | (before.cell != after.cell)
    changed[[cause.row for cause in causes]] = True
    rows = np.array(sorted(changed.nonzero()[0].tolist(), key=setup.register.ids.__getitem__), np.intp)
    was_in, is_in = setup.slices.holds(before, rows), setup.slices.holds(after, rows)
    universes = setup.slices.universe.tolist()
    by_place: dict[tuple[int, int], list[tuple[str, str]]] = {}
    for cause in causes:
        for universe in range(len(UNIVERSES)) if cause.universe is None else (cause.universe,):
            by_place.setdefault((universe, cause.row), []).append((cause.text, cause.rule))
    touched: dict[int, dict[tuple[str, str], None]] = {}
    involved = was_in | is_in
    ats, columns = involved.nonzero()
    found = ats.tolist(), rows[columns].tolist(), was_in[involved].tolist(), is_in[involved].tolist()
    for at, row, was, now in zip(*found, strict=True):
        reasons = by_place.get((universes[at], row), [otherwise] if was != now else [])
        touched.setdefault(at, {}).update(dict.fromkeys(reasons))
        if was != now:
            (text, rule), id = reasons[-1], setup.register.ids[row]
            yield Notice("addition" if now else "deletion", day, text, index=setup.indices[at], id=id, rule=rule)
    for at, (old, new) in enumerate(zip(divisors[0].tolist(), divisors[1].tolist(), strict=True)):
        if old != new and isfinite(old) and isfinite(new):
            reasons = list(touched.get(at) or [otherwise])
            text, values = first_few([text for text, _ in reasons], _SHOWN), {"old": old, "new": new}
            yield Notice("divisor_change", day, text, index=setup.indices[at], rule=reasons[0][1], values=values)


def jump_notices(setup: Setup, day: date, held: Flags, expected: Floats, price: Floats) -> Iterator[Notice]:
    """`expected` is the previous close after the day's actions, so a move that an action explains is no jump."""
    limit = setup.options.jump_limit
    jumped = held & (np.abs(price - expected) > limit * expected)
    if limit and jumped.any():
        for row in setup.register.rows(jumped).tolist():
            old, new = float(expected[row]), float(price[row])
            reason = (
                f"the price went from {old:g} to {new:g}, more than {limit:.0%}, and no corporate action explains it"
            )
            values = {"previous": old, "price": new}
            yield Notice("outlier", day, reason, id=setup.register.ids[row], values=values)


def rolled_notices(setup: Setup, day: date, rolled: Flags) -> Iterator[Notice]:
    if count := int(np.count_nonzero(rolled)):
        reason = f"these constituents have no new price, and keep their last: {listed(setup.register, rolled)}"
        id = setup.register.ids[int(rolled.argmax())] if count == 1 else None
        yield Notice("rolled_price", day, reason, id=id, rule="8.2.1", values={"count": count})
