"""A composite's components, cash, spread and re-weighting (sections 4, 5 and 6.2)."""

from collections.abc import Sequence
from math import fsum
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from stream_calc.events.inputs import Name
from stream_calc.families.blends.definition import BlendDefinition, Weight, check_total
from stream_calc.families.interface import DefinitionError
from stream_calc.wording import suggestion

DayCount = Literal[360, 365]


class CashRate(NamedTuple):
    """Day t earns the rate of `lag_days` calculation days before, over a year of `day_count` days."""

    id: str
    lag_days: int
    day_count: int


# Rule 6.2.2.
_CASH_RATES = {
    rate.id: rate for rate in (CashRate("FEDFUNDS", 2, 360), CashRate("SONIA", 1, 365), CashRate("EONIA", 1, 360))
}


class CompositeDefinition(BlendDefinition, frozen=True, kw_only=True):
    components: dict[str, Weight]
    reweight: Literal["daily", "month-end", "third-friday"] = "month-end"
    cash: Weight = 0
    cash_rate: Name | None = None
    cash_lag_days: Annotated[int, Meta(ge=0, le=30)] | None = None
    cash_day_count: DayCount | None = None
    spread_bps: Annotated[float, Meta(ge=0, le=10_000)] = 0
    spread_day_count: DayCount = 360

    def sources(self) -> Sequence[str]:
        return list(self.components)

    def check(self, key: str) -> None:
        super().check(key)
        if not self.components:
            raise DefinitionError(f"{key}.components", "is empty; write, for example, { russell-1000-tr = 1.0 }")
        for id, weight in self.components.items():
            if weight == 0:
                raise DefinitionError(f"{key}.components.{id}", "the weight is zero; remove the component")
        rest = round(1 - fsum(self.components.values()), 12)
        check_total(self.components, f"{key}.components", f", or set `cash = {rest:.12g}`", self.cash)
        if self.cash_rate and not self.cash:
            raise DefinitionError(f"{key}.cash_rate", "the index holds no cash; set `cash`, or remove this key")
        if self.cash_rate is None and (self.cash_lag_days, self.cash_day_count) != (None, None):
            raise DefinitionError(key, "`cash_lag_days` and `cash_day_count` describe a rate; name it in `cash_rate`")
        if self.cash_rate and self.cash_rate not in _CASH_RATES and None in (self.cash_lag_days, self.cash_day_count):
            advice = suggestion(self.cash_rate, _CASH_RATES)
            problem = f"unknown rate; {advice} (another rate needs `cash_lag_days` and `cash_day_count`)"
            raise DefinitionError(f"{key}.cash_rate", problem)

    def cash_convention(self) -> CashRate | None:
        """None if the cash earns nothing."""
        if self.cash_rate is None:
            return None
        usual = _CASH_RATES.get(self.cash_rate, CashRate(self.cash_rate, 1, 360))
        lag_days = usual.lag_days if self.cash_lag_days is None else self.cash_lag_days
        return CashRate(self.cash_rate, lag_days, self.cash_day_count or usual.day_count)
