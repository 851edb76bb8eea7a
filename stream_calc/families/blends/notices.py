"""What is worth saying about a component at a close."""

from collections.abc import Iterator
from datetime import date

from stream_calc.events.outputs import Notice
from stream_calc.families.blends.components import ComponentReader
from stream_calc.families.blends.state import Holding, growth


def component_notices(
    index: str, day: date, reader: ComponentReader, holding: Holding, move_limit: float
) -> Iterator[Notice]:
    """Call it before `holding` takes the day's level."""
    id, quote, level = reader.id, reader.quote(), reader.level()
    if quote is None or level is None or (level == 0 and quote.day < day):
        reason = f"the index lacks {reader.lack()}; that holding's value stands still"
        yield Notice("missing_data", day, reason, index=index, id=id)
        return
    if quote.day < day and reader.is_open(day):
        reason = f"{id} has no level for the day; that of {quote.day} is carried forward"
        yield Notice("rolled_price", day, reason, index=index, id=id, values={"level": quote.level})
    if not quote.firm:
        yield Notice("indicative", day, f"the close of {id} on {quote.day} is not firm", index=index, id=id)
    if move_limit and abs(move := growth(level, holding.level) - 1) > move_limit:
        reason = f"{id} moved {move * 100:+.4g}% in one close, past the limit of {move_limit * 100:g}%; it is used"
        values = {"level": level, "previous_level": holding.level}
        yield Notice("outlier", day, reason, index=index, id=id, values=values)
