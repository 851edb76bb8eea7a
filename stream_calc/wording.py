"""Phrases that errors, notices and the terminal share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, else the first few."""
    by_lower = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"did you mean `{by_lower[close[0]]}`?"
    return f"choose from {', '.join(sorted(by_lower.values())[:20])}{', ...' if len(by_lower) > 20 else ''}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def first_few(names: Sequence[str], limit: int, total: int | None = None) -> str:
    """`a, b and 3 more`. With `total`, `names` need hold only the first `limit` of them."""
    more = (len(names) if total is None else total) - limit
    return ", ".join(names[:limit]) + (f" and {more:,} more" if more > 0 else "")
