"""Input events. Field types carry the range checks; `check` holds those that need more than one field or a table."""

from datetime import date
from typing import Annotated, ClassVar, Literal, get_args

from msgspec import UNSET, Meta, Struct, UnsetType

from stream_calc.events.codes import COUNTRIES, CURRENCIES, MINOR_UNITS
from stream_calc.events.faults import InvalidEventError
from stream_calc.events.ratings import Agency, grade_from_text
from stream_calc.events.stamps import FIRST_DAY, LAST_DAY

Timestamp = Annotated[str | int, Meta(description="An RFC 3339 instant, epoch milliseconds, or a plain date.")]
Name = Annotated[str, Meta(min_length=1, max_length=128)]
Text = Annotated[str, Meta(max_length=1000)]
Positive = Annotated[float, Meta(ge=1e-12, le=1e12)]
PerShare = Annotated[float, Meta(ge=0, le=1e12)]
Ratio = Annotated[float, Meta(ge=1e-9, le=1e12)]
Quantity = Annotated[float, Meta(ge=0, le=1e18)]
Money = Annotated[float, Meta(ge=-1e21, le=1e21)]
Percent = Annotated[float, Meta(ge=0, le=100)]

Universe = Literal["all-world", "all-share", "world-big", "australia-big", "us-high-yield", "european-high-yield"]
DayCount = Literal["ACT/ACT-ICMA", "30/360", "30E/360", "ACT/360", "ACT/365F", "NL/365", "ACT/365-CA"]
CouponType = Literal["fixed", "step", "fixed_to_variable", "zero_to_full", "pik", "floating", "inflation"]
Feature = Literal["convertible", "mbs", "prepayable", "retail", "at1", "coco", "nvcc"]
Action = Literal[
    "dividend",
    "special_dividend",
    "capital_repayment",
    "split",
    "scrip",
    "rights",
    "spin_off",
    "merger",
    "conversion",
    "suspension",
    "resumption",
]

_REQUIRED_TERMS: dict[Action, tuple[str, ...]] = {
    "dividend": ("amount",),
    "special_dividend": ("amount",),
    "capital_repayment": ("amount",),
    "split": ("new", "old"),
    "scrip": ("new", "old"),
    "rights": ("new", "old", "price"),
    "spin_off": ("child", "new", "old", "price"),
}
_LARGEST_SHARE_RATIO = 1e6


def _check_currency(field: str, code: str | None, *, minor_units: bool = True) -> None:
    if code is not None and code not in CURRENCIES and not (minor_units and code in MINOR_UNITS):
        raise InvalidEventError("unknown_currency", f"`{field}` is {code[:20]!r}, not an ISO 4217 currency code")


def _check_day(field: str, day: date | UnsetType | None) -> None:
    if isinstance(day, date) and not FIRST_DAY <= day <= LAST_DAY:
        raise InvalidEventError("invalid_time", f"`{field}` is {day}, outside {FIRST_DAY.year} to {LAST_DAY.year}")


def _check_one_subject(security: str | None, issuer: str | None) -> None:
    if security is None and issuer is None:
        raise InvalidEventError("invalid_field", "either `id` or `issuer` is required")


class BaseEvent(Struct, frozen=True, omit_defaults=True, tag_field="type", gc=False):
    topic: ClassVar[str]

    ts: Timestamp

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def key(self) -> str:
        """What the event is about: its Kafka key. Events of one type and key keep their order."""
        return str(getattr(self, "id", None) or getattr(self, "issuer", None) or "")

    def check(self) -> None:
        """Raise InvalidEventError for what the field types cannot express."""


class Price(BaseEvent, frozen=True, tag="price"):
    """A trade, or with a plain date the official close. Bonds: clean, per 100."""

    topic = "market.prices"

    id: Name
    price: Positive


class Fx(BaseEvent, frozen=True, tag="fx"):
    """Units of `quote` for one of `base`: spot, or with a tenor the outright forward."""

    topic = "market.fx"

    base: str
    quote: str
    rate: Positive
    tenor: Literal["1M"] | None = None

    @property
    def key(self) -> str:
        return "/".join(sorted((self.base, self.quote)))

    def check(self) -> None:
        _check_currency("base", self.base, minor_units=False)
        _check_currency("quote", self.quote, minor_units=False)
        if self.base == self.quote and self.rate != 1:
            raise InvalidEventError("invalid_field", f"`base` and `quote` are both {self.base}")


class Rate(BaseEvent, frozen=True, tag="rate"):
    """An interest rate, in percent a year, for the date in `ts`."""

    topic = "market.rates"

    id: Name
    percent: Annotated[float, Meta(ge=-100, le=1000)]


class Level(BaseEvent, frozen=True, tag="level"):
    """The level of a component index that is calculated elsewhere."""

    topic = "market.levels"

    id: Name
    level: Positive
    currency: str | None = None

    def check(self) -> None:
        _check_currency("currency", self.currency)


class Rating(BaseEvent, frozen=True, tag="rating"):
    """An agency's rating of a bond (`id`) or an issuer."""

    topic = "reference.ratings"

    agency: Agency
    rating: Name
    id: Name | None = None
    issuer: Name | None = None
    unsolicited: bool = False
    private: bool = False

    def check(self) -> None:
        _check_one_subject(self.id, self.issuer)
        grade_from_text(self.agency, self.rating)


class CorporateAction(BaseEvent, frozen=True, tag="corporate_action"):
    """Sending an action with the same identity again replaces it."""

    topic = "reference.corporate-actions"

    id: Name
    action: Action
    ex_date: date
    action_id: Name | None = None
    cancelled: bool = False
    amount: PerShare | None = None
    new: Ratio | None = None
    old: Ratio | None = None
    price: PerShare | None = None
    child: Name | None = None
    acquirer: Name | None = None
    cash: PerShare | None = None

    def check(self) -> None:
        _check_day("ex_date", self.ex_date)
        if self.cancelled:
            return
        for term in _REQUIRED_TERMS.get(self.action, ()):
            if getattr(self, term) is None:
                raise InvalidEventError("invalid_field", f"a {self.action} needs `{term}`")
        if (self.new is None) != (self.old is None):
            raise InvalidEventError("invalid_field", "`new` and `old` go together")
        if self.new and self.old and not 1 / _LARGEST_SHARE_RATIO <= self.new / self.old <= _LARGEST_SHARE_RATIO:
            raise InvalidEventError("invalid_field", "`new` and `old` are more than a million times apart")
        if self.id in (self.child, self.acquirer):
            raise InvalidEventError("invalid_field", f"{self.id} cannot be its own child or acquirer")


class Equity(BaseEvent, frozen=True, tag="equity"):
    """A share line. A later event changes only the fields that it carries."""

    topic = "reference.securities"

    id: Name
    company: Name | None = None
    country: str | None = None
    currency: str | None = None
    shares: Annotated[float, Meta(ge=1e-6, le=1e18)] | None = None
    free_float: Annotated[float, Meta(ge=0, le=1)] | None = None
    market: Literal["developed", "emerging"] | None = None
    shariah: bool | None = None

    def check(self) -> None:
        _check_currency("currency", self.currency)
        if self.country is not None and self.country not in COUNTRIES:
            raise InvalidEventError("invalid_field", f"`country` is {self.country[:20]!r}, not an ISO alpha-2 code")


class CouponStep(Struct, frozen=True):
    date: date
    coupon: Annotated[float, Meta(ge=0, le=1000)]


class Redemption(Struct, frozen=True):
    date: date
    percent: Annotated[float, Meta(gt=0, le=100)]


class Bond(BaseEvent, frozen=True, tag="bond"):
    """A bond's terms. A later event changes only the fields that it carries; null clears the three optional dates."""

    topic = "reference.securities"

    id: Name
    issuer: Name | None = None
    currency: str | None = None
    coupon: Annotated[float, Meta(ge=0, le=1000)] | None = None
    frequency: Literal[1, 2, 3, 4, 6, 12] | None = None
    day_count: DayCount | None = None
    dated_date: date | None = None
    maturity: date | None = None
    amount: Quantity | None = None
    issue_date: date | None = None
    issue_size: Quantity | None = None
    first_coupon: date | UnsetType | None = UNSET
    penultimate_coupon: date | UnsetType | None = UNSET
    effective_maturity: date | UnsetType | None = UNSET
    coupon_type: CouponType | None = None
    coupon_steps: Annotated[tuple[CouponStep, ...], Meta(max_length=1200)] | None = None
    redemptions: Annotated[tuple[Redemption, ...], Meta(max_length=1200)] | None = None
    ex_dividend_days: Annotated[int, Meta(ge=0, le=20)] | None = None
    features: Annotated[tuple[Feature, ...], Meta(max_length=20)] | None = None
    sector: Name | None = None
    buyers: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None
    cobs: Name | None = None

    def check(self) -> None:
        _check_currency("currency", self.currency, minor_units=False)
        inner = {name: getattr(self, name) for name in ("first_coupon", "penultimate_coupon", "effective_maturity")}
        outer = {"dated_date": self.dated_date, "issue_date": self.issue_date, "maturity": self.maturity}
        for name, day in (inner | outer).items():
            _check_day(name, day)
        for step in self.coupon_steps or ():
            _check_day("coupon_steps", step.date)
        for redemption in self.redemptions or ():
            _check_day("redemptions", redemption.date)
        for name, day in (inner | {"maturity": self.maturity}).items():
            if isinstance(day, date) and self.dated_date and day <= self.dated_date:
                raise InvalidEventError("invalid_field", f"`{name}` {day} is not after `dated_date` {self.dated_date}")
            if isinstance(day, date) and self.maturity and day > self.maturity:
                raise InvalidEventError("invalid_field", f"`{name}` {day} is after `maturity` {self.maturity}")
        if sum(redemption.percent for redemption in self.redemptions or ()) > 100 + 1e-6:
            raise InvalidEventError("invalid_field", "`redemptions` add up to more than 100 percent")


class Membership(BaseEvent, frozen=True, tag="membership"):
    """A security joins or leaves a universe; `price` is an exit price."""

    topic = "reference.securities"

    id: Name
    universe: Universe
    member: bool = True
    effective: date | None = None
    price: PerShare | None = None

    def check(self) -> None:
        _check_day("effective", self.effective)


class Fundamentals(BaseEvent, frozen=True, tag="fundamentals"):
    """A company's wealth measures. Replaces the earlier record whole; an absent measure is not reported."""

    topic = "reference.securities"

    company: Name
    currency: str
    net_profit: Money | None = None
    cash_flow: Money | None = None
    book_value: Money | None = None

    @property
    def key(self) -> str:
        return self.company

    def check(self) -> None:
        _check_currency("currency", self.currency)


class WealthFactor(BaseEvent, frozen=True, tag="wealth_factor"):
    """An administrator's factor, used at the next review instead of the calculated one."""

    topic = "reference.securities"

    id: Name
    universe: Universe
    factor: Annotated[float, Meta(ge=0, le=1e9)]


class Revenue(BaseEvent, frozen=True, tag="revenue"):
    """Percent of an issuer's revenue, or of one bond's proceeds, from each core infrastructure activity."""

    topic = "reference.securities"

    id: Name | None = None
    issuer: Name | None = None
    transportation: Percent = 0
    energy: Percent = 0
    telecommunications: Percent = 0

    def check(self) -> None:
        _check_one_subject(self.id, self.issuer)
        if self.transportation + self.energy + self.telecommunications > 101:  # Rounded shares may pass 100.
            raise InvalidEventError("invalid_field", "the revenue shares add up to more than 100 percent")


class Clock(BaseEvent, frozen=True, tag="clock"):
    """Moves time to `ts`; with a plain date, through that day's close."""

    topic = "control"


class Recalculate(BaseEvent, frozen=True, tag="recalculate", rename={"start": "from"}):
    """Puts late events from a date on in their place, and restates what changes."""

    topic = "control"

    start: date
    reason: Text | None = None

    def check(self) -> None:
        _check_day("from", self.start)


class Operator(BaseEvent, frozen=True, tag="operator"):
    """An operator holds an index or marks it indicative, until a release."""

    topic = "control"

    index: Name
    action: Literal["hold", "indicative", "release"]
    reason: Text | None = None

    @property
    def key(self) -> str:
        return self.index


class Ready(BaseEvent, frozen=True, tag="ready"):
    """Sent by a calculator, never by users: it has prepared the restatement asked for at journal offset `request`."""

    topic = "control"

    shard: Annotated[int, Meta(ge=0, le=1_000_000)]
    request: Annotated[int, Meta(ge=0, le=2**62)]


# Events with equal times are applied in the order of this list, then by key, then as they arrived.
Event = (
    Equity
    | Bond
    | Membership
    | Fundamentals
    | WealthFactor
    | Revenue
    | Rating
    | CorporateAction
    | Fx
    | Rate
    | Level
    | Price
    | Operator
    | Clock
    | Recalculate
    | Ready
)
EVENT_TYPES: dict[str, type[Event]] = {str(kind.__struct_config__.tag): kind for kind in get_args(Event)}
INPUT_TOPICS = tuple(dict.fromkeys(kind.topic for kind in EVENT_TYPES.values()))
