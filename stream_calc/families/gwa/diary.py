"""Corporate actions and membership changes that wait for their day."""

from datetime import date, timedelta

from msgspec import Struct, field

from stream_calc.events.inputs import CorporateAction
from stream_calc.events.outputs import Notice
from stream_calc.families.gwa.lines import UNIVERSES, Lines
from stream_calc.market.memberships import Memberships, Spell

# How long an action is remembered after its ex-date. An older one could not be told from a repeat, and is refused.
MEMORY = timedelta(days=400)

Identity = tuple[str, str, int]


class Sent(Struct, frozen=True, array_like=True, gc=False):
    moment_ns: int
    ex_date: date
    cancelled: bool


class Actions(Struct):
    """The newest version of each action. One that is neither cancelled nor still in `by_day` has been applied."""

    sent: dict[Identity, Sent] = field(default_factory=dict)
    by_day: dict[date, dict[Identity, CorporateAction]] = field(default_factory=dict)

    def receive(self, action: CorporateAction, moment_ns: int, today: date) -> Notice | None:
        ex_date = action.ex_date
        identity = (action.action_id, "", 0) if action.action_id else (action.id, action.action, ex_date.toordinal())
        if earlier := self.sent.get(identity):
            if moment_ns < earlier.moment_ns:
                return None
            if not earlier.cancelled and not self.by_day.get(earlier.ex_date, {}).pop(identity, None):
                return None if ex_date <= earlier.ex_date else _too_late_to_move(action, earlier.ex_date, today)
        elif ex_date < today and today - ex_date > MEMORY:
            reason = f"the {action.action} of {ex_date} is over {MEMORY.days} days old; only a recalculation applies it"
            return Notice("refused", today, reason, id=action.id, recalculate_from=ex_date)
        self.sent[identity] = Sent(moment_ns, ex_date, action.cancelled)
        if not action.cancelled:
            self.by_day.setdefault(ex_date, {})[identity] = action
        return None

    def due(self, day: date, after: date) -> list[CorporateAction]:
        return [item for ex_date, items in self.by_day.items() if after < ex_date <= day for item in items.values()]

    def newest_ns(self, day: date) -> int | None:
        """The moment of the newest action that is due by `day`."""
        due = (identity for ex_date, items in self.by_day.items() if ex_date <= day for identity in items)
        return max((self.sent[identity].moment_ns for identity in due if identity in self.sent), default=None)

    def settle(self, day: date) -> None:
        for ex_date in [ex_date for ex_date in self.by_day if ex_date <= day]:
            del self.by_day[ex_date]

    def forget_old(self, day: date) -> None:
        oldest = day - MEMORY
        self.sent = {identity: sent for identity, sent in self.sent.items() if sent.ex_date >= oldest}


def _too_late_to_move(action: CorporateAction, applied: date, today: date) -> Notice:
    reason = f"action {action.action_id} was applied with ex-date {applied}; to restate, recalculate from that date"
    return Notice("late_data", today, reason, id=action.id, recalculate_from=applied)


class Move(Struct, frozen=True):
    """A line's place in a universe on some day."""

    universe: int
    row: int
    member: bool
    exit_price: float | None


class Moves(Struct):
    """Membership of the underlying indices (4.1), and the days on which `Lines.member` may have to change."""

    memberships: Memberships = field(default_factory=Memberships)
    by_day: dict[date, dict[tuple[str, int], int]] = field(default_factory=dict)

    def add(self, universe: int, id: str, row: int, spell: Spell) -> None:
        self.memberships.add(UNIVERSES[universe], id, spell)
        self.by_day.setdefault(spell.effective, {})[id, universe] = row

    def due(self, day: date, lines: Lines) -> list[Move]:
        """In the order of ids. A merged line is in no universe, unless a later event makes it join anew."""
        moves = []
        for (id, universe), row in sorted(self._reached(day).items()):
            if spell := self.memberships.ruling(UNIVERSES[universe], id, day):
                since = spell.moment_ns >= lines.merged_ns[row] and spell.effective.toordinal() > lines.merged_day[row]
                member = spell.member and bool(since)
                moves.append(Move(universe, row, member, spell.exit_price))
        return moves

    def settle(self, day: date) -> None:
        """Forget the spells that can never rule again."""
        for id, universe in self._reached(day):
            spells = self.memberships.spells[UNIVERSES[universe]][id]
            del spells[: sum(spell.effective <= day for spell in spells) - 1]
        self.by_day = {effective: rows for effective, rows in self.by_day.items() if effective > day}

    def _reached(self, day: date) -> dict[tuple[str, int], int]:
        return {key: row for effective, rows in self.by_day.items() if effective <= day for key, row in rows.items()}
