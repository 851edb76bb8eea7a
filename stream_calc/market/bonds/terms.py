"""What a bond promises to pay."""

from datetime import date

from msgspec import Struct

from stream_calc.events.inputs import CouponStep, DayCount, Redemption


class BondTerms(Struct, frozen=True, omit_defaults=True):
    """The fields of a `bond` event that decide its payments."""

    coupon: float
    frequency: int
    day_count: DayCount
    dated_date: date
    maturity: date
    first_coupon: date | None = None
    penultimate_coupon: date | None = None
    effective_maturity: date | None = None
    coupon_steps: tuple[CouponStep, ...] = ()
    redemptions: tuple[Redemption, ...] = ()
    ex_dividend_days: int = 0

    @property
    def workout_date(self) -> date:
        """The effective maturity: where the bond is taken to be redeemed at 100."""
        return min(self.effective_maturity or self.maturity, self.maturity)

    def contradiction(self) -> str | None:
        """Why these terms, perhaps merged from several events, describe no schedule."""
        for name in ("maturity", "effective_maturity", "first_coupon", "penultimate_coupon"):
            day = getattr(self, name)
            if day is not None and day <= self.dated_date:
                return f"`{name}` {day} is not after `dated_date` {self.dated_date}"
        for name in ("first_coupon", "penultimate_coupon"):
            day = getattr(self, name)
            if day is not None and day > self.maturity:
                return f"`{name}` {day} is after `maturity` {self.maturity}"
        if self.repayments()[-1][0] <= self.dated_date:
            return f"`redemptions` repay the whole bond by `dated_date` {self.dated_date}"
        return None

    def repayments(self) -> list[tuple[date, float]]:
        """Each date on which principal is repaid, with the percent of original par left after it; the last is 0."""
        left: dict[date, float] = {}
        percent_left, last = 100.0, self.workout_date
        for redemption in sorted(self.redemptions, key=lambda item: item.date):
            percent_left -= redemption.percent
            if redemption.date >= last or percent_left < 1e-6:
                last = min(last, redemption.date)
                break
            left[redemption.date] = percent_left
        left[last] = 0.0
        return list(left.items())
