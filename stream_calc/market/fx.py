"""The latest spot and forward exchange rates."""

from msgspec import Struct, field

from stream_calc.events.codes import MINOR_UNITS
from stream_calc.events.inputs import Fx


class FxQuote(Struct, frozen=True, array_like=True):
    moment_ns: int
    rate: float


class FxRates(Struct):
    quotes: dict[str, FxQuote] = field(default_factory=dict)

    def update(self, event: Fx, moment_ns: int) -> None:
        key = f"{event.base}{event.quote}{event.tenor or ''}"
        if key not in self.quotes or self.quotes[key].moment_ns <= moment_ns:
            self.quotes[key] = FxQuote(moment_ns, event.rate)

    def rate(self, base: str, quote: str, tenor: str = "") -> float | None:
        """Units of `quote` for one of `base`: as quoted, else the inverse, else crossed through USD, else through EUR.

        Either side may be a minor unit such as GBX. `tenor` "1M" gives the outright forward.
        """
        if base in MINOR_UNITS or quote in MINOR_UNITS:
            major = self.rate(MINOR_UNITS.get(base, base), MINOR_UNITS.get(quote, quote), tenor)
            return major and major * (100 if quote in MINOR_UNITS else 1) / (100 if base in MINOR_UNITS else 1)
        return self._crossed(base, quote, tenor, ("USD", "EUR"))

    def _crossed(self, base: str, quote: str, tenor: str, through: tuple[str, ...]) -> float | None:
        if quoted := self._quoted(base, quote, tenor):
            return quoted
        for middle in through:
            if (first := self._quoted(base, middle, tenor)) and (second := self._quoted(middle, quote, tenor)):
                return first * second
        # One side is quoted only against USD and the other only against EUR.
        if through and (first := self._crossed(base, "USD", tenor, through[1:])):
            second = self._crossed("USD", quote, tenor, through[1:])
            return second and first * second
        return None

    def _quoted(self, base: str, quote: str, tenor: str) -> float | None:
        if base == quote:
            return 1.0
        if direct := self.quotes.get(base + quote + tenor):
            return direct.rate
        inverse = self.quotes.get(quote + base + tenor)
        return 1 / inverse.rate if inverse else None
