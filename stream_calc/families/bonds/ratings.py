"""Each agency's latest opinion of each bond and issuer."""

from collections.abc import Mapping

from msgspec import Struct, field

from stream_calc.events.inputs import Rating
from stream_calc.events.ratings import Agency, Grade, grade_from_text
from stream_calc.market.timeline import FOREVER_NS, NEVER_NS


class Opinion(Struct, array_like=True):
    """`grade` is None once withdrawn."""

    grade: Grade | None = None
    moment_ns: int = NEVER_NS
    first_moment_ns: int = FOREVER_NS
    first_unsolicited: bool = False


Opinions = Mapping[Agency, Opinion]


class RatingBook(Struct):
    bonds: dict[str, dict[Agency, Opinion]] = field(default_factory=dict)
    issuers: dict[str, dict[Agency, Opinion]] = field(default_factory=dict)

    def update(self, event: Rating, moment_ns: int) -> None:
        subjects = self.issuers if event.id is None else self.bonds
        opinion = subjects.setdefault(event.key, {}).setdefault(event.agency, Opinion())
        grade = grade_from_text(event.agency, event.rating)
        if moment_ns >= opinion.moment_ns:
            opinion.grade, opinion.moment_ns = grade, moment_ns
        if grade is not None and moment_ns <= opinion.first_moment_ns:
            opinion.first_moment_ns, opinion.first_unsolicited = moment_ns, event.unsolicited
