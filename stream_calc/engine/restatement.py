"""Turning the differences that a rebuild found into revised records and notices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from msgspec import Struct, field
from msgspec.structs import replace

from stream_calc.engine.rebuild import Change, Revisable, series_of
from stream_calc.events.outputs import Close, Notice


@dataclass
class Summary:
    """How one index's closes change."""

    first: date
    last: date
    changed: int = 0
    added: int = 0
    withdrawn: int = 0
    largest_basis_points: float = 0


def basis_points(old: Close, new: Close) -> float:
    return (new.level / old.level - 1) * 10_000 if old.level else 0


def summarise(changes: Iterable[Change]) -> dict[str, Summary]:
    summaries: dict[str, Summary] = {}
    for old, new in changes:
        if isinstance(close := new or old, Close):
            summary = summaries.setdefault(close.index, Summary(close.date, close.date))
            summary.first, summary.last = min(summary.first, close.date), max(summary.last, close.date)
            summary.added += old is None
            summary.withdrawn += new is None
            if isinstance(old, Close) and isinstance(new, Close):
                summary.changed += 1
                summary.largest_basis_points = max(summary.largest_basis_points, basis_points(old, new), key=abs)
    return summaries


def restatement_notices(changes: Iterable[Change], families: Mapping[str, str], why: str, today: date) -> list[Notice]:
    """One for each index whose closes change or, for a family in which none does, one that says so."""
    notices = []
    for index, summary in summarise(changes).items():
        counts = {"changed": summary.changed, "added": summary.added, "withdrawn": summary.withdrawn}
        listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        reason = f"{why}: closes from {summary.first} to {summary.last}: {listed}"
        values = {name: float(count) for name, count in counts.items()}
        values["largest_basis_points"] = float(summary.largest_basis_points)
        notices.append(Notice("restatement", today, reason, families[index], index, values=values))
    untouched = sorted(set(families.values()) - {notice.family for notice in notices})
    return notices + [Notice("restatement", today, f"{why}: no close changes", family) for family in untouched]


class Revisions(Struct):
    # By series and date, for the records that have been restated.
    latest: dict[str, dict[date, int]] = field(default_factory=dict)
    # For an index that was dropped from the settings, the first day that it no longer published.
    dropped: dict[str, date] = field(default_factory=dict)

    def revise(self, changes: Iterable[Change]) -> Iterator[Revisable]:
        for old, new in changes:
            if new is None and isinstance(old, Close):
                new = replace(old, status="WITHDRAWN")
            if (record := new or old) is None:
                continue
            series = series_of(record)
            revision = self.latest.get(series, {}).get(record.date)
            if revision is None and old is None and record.date >= self.dropped.get(record.index, date.min):
                yield record
                continue
            revision = self.latest.setdefault(series, {})[record.date] = (revision or 0) + (new is not None)
            if new is not None:
                yield replace(new, revision=revision)
