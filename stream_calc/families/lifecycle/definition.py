"""A lifecycle index's target date and glidepath (5.1)."""

from collections.abc import Sequence
from datetime import date

from stream_calc.families.blends.definition import BlendDefinition, check_total
from stream_calc.families.interface import DefinitionError
from stream_calc.families.lifecycle.glidepath import AssetClasses, Point, standard_glidepath


class LifecycleDefinition(BlendDefinition, frozen=True, kw_only=True):
    target_date: date
    currency: str = "EUR"
    calendar: str = "global-bond"
    components: AssetClasses | None = None
    glidepath: list[Point] | None = None

    def points(self) -> list[Point]:
        """The glidepath from its earliest point."""
        if self.glidepath is None:
            return standard_glidepath(self.components or AssetClasses())
        return sorted(self.glidepath, key=lambda point: -point.years)

    def sources(self) -> Sequence[str]:
        return list(dict.fromkeys(id for point in self.points() for id in point.weights))

    def check(self, key: str) -> None:
        super().check(key)
        if self.glidepath is None:
            return
        if self.components is not None:
            raise DefinitionError(f"{key}.components", "a `glidepath` names its own components; remove one of the two")
        if not self.glidepath:
            raise DefinitionError(f"{key}.glidepath", "is empty; add a point, or remove it for the standard glidepath")
        for number, point in enumerate(self.glidepath):
            place = f"{key}.glidepath[{number}]"
            if any(point.years == other.years for other in self.glidepath[:number]):
                raise DefinitionError(f"{place}.years", f"another point is at {point.years:g} years; keep one")
            if not point.weights:
                raise DefinitionError(f"{place}.weights", "is empty; write, for example, { emu-government = 1.0 }")
            for id, weight in point.weights.items():
                if weight < 0:
                    raise DefinitionError(f"{place}.weights.{id}", "is negative; for short positions use a composite")
            check_total(point.weights, f"{place}.weights")
