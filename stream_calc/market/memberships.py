"""Who is in which universe, and from when."""

from bisect import bisect_left, bisect_right
from datetime import date
from operator import attrgetter

from msgspec import Struct, field

from stream_calc.events.inputs import Membership

_effective = attrgetter("effective")


class Spell(Struct, frozen=True):
    effective: date
    moment_ns: int
    member: bool
    exit_price: float | None = None


class Memberships(Struct):
    """By universe and id, in order of effective date: the latest one reached rules."""

    spells: dict[str, dict[str, list[Spell]]] = field(default_factory=dict)

    def update(self, event: Membership, moment_ns: int, event_day: date) -> None:
        self.add(event.universe, event.id, Spell(event.effective or event_day, moment_ns, event.member, event.price))

    def add(self, universe: str, id: str, spell: Spell) -> None:
        spells = self.spells.setdefault(universe, {}).setdefault(id, [])
        start = bisect_left(spells, spell.effective, key=_effective)
        end = bisect_right(spells, spell.effective, key=_effective)
        if start == end or spells[start].moment_ns <= spell.moment_ns:
            spells[start:end] = [spell]

    def ruling(self, universe: str, id: str, day: date) -> Spell | None:
        spells = self.spells.get(universe, {}).get(id, [])
        return spells[at - 1] if (at := bisect_right(spells, day, key=_effective)) else None

    def is_member(self, universe: str, id: str, day: date) -> bool:
        spell = self.ruling(universe, id, day)
        return spell is not None and spell.member
