"""Credit ratings as the four agencies write them, read into broad letter categories."""

import re
from enum import IntEnum
from typing import Literal

from stream_calc.events.faults import InvalidEventError

Agency = Literal["sp", "moodys", "fitch", "dbrs"]


class Grade(IntEnum):
    """A broad rating category. A better credit compares higher."""

    D = 1
    C = 2
    CC = 3
    CCC = 4
    B = 5
    BB = 6
    BBB = 7
    A = 8
    AA = 9
    AAA = 10

    @property
    def is_investment_grade(self) -> bool:
        return self >= Grade.BBB


def _scale(names: str, notches: tuple[str, ...], lowest_notched: Grade) -> dict[str, Grade | None]:
    """An agency's symbols, from the names of its categories AAA to C."""
    scale: dict[str, Grade | None] = dict.fromkeys(("NR", "WR", "WD"))
    scale |= dict.fromkeys(("D", "SD", "RD"), Grade.D)
    for name, grade in zip(names.split(), reversed(Grade), strict=False):
        scale[name] = grade
        if lowest_notched <= grade < Grade.AAA:
            scale |= {name + notch: grade for notch in notches}
    return scale


_LETTERS = "AAA AA A BBB BB B CCC CC C"
_SCALES: dict[Agency, dict[str, Grade | None]] = {
    "sp": _scale(_LETTERS, ("+", "-"), Grade.CCC),
    "fitch": _scale(_LETTERS, ("+", "-"), Grade.CCC),
    "moodys": _scale("Aaa Aa A Baa Ba B Caa Ca C", ("1", "2", "3"), Grade.CCC),
    "dbrs": _scale(_LETTERS, ("(high)", "(mid)", "(middle)", "(low)", "H", "M", "L"), Grade.C),
}
# Marks for a provisional rating, a kind of instrument or a watch listing leave the category as it is.
_MARKED = re.compile(r"(?:\(P\))?(.+?)(?:\((?:sf|hyb|exp|prelim)\)|sf)?(?:/?\*[+-]?)?")
_BRACKETED_WORD = re.compile(r"\([A-Za-z]{2,}\)")
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def grade_from_text(agency: Agency, text: str) -> Grade | None:
    """The category of a long-term rating, or None for a withdrawal. Another agency's symbols are refused."""
    compact = _BRACKETED_WORD.sub(lambda word: word[0].lower(), "".join(text.translate(_DASHES).split()))
    match = _MARKED.fullmatch(compact)
    if match is None or match[1] not in _SCALES[agency]:
        raise InvalidEventError("unknown_rating", f"`rating` is {text[:40]!r}, not on the long-term scale of {agency}")
    return _SCALES[agency][match[1]]
