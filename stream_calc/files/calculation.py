"""Running a whole history through one engine."""

from collections.abc import Callable, Iterator

from stream_calc.engine.engine import Engine
from stream_calc.events.outputs import Output
from stream_calc.files.history import History


def calculate(engine: Engine, history: History, progress: Callable[[int], None] = lambda _: None) -> Iterator[Output]:
    """Every output in order; `progress` is told the number of events after each step."""
    for step in history.steps():
        if step.clock is not None:
            yield from engine.accept(step.prices, step.events)
            yield from engine.advance(step.clock)
        progress(len(step))
