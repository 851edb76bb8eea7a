"""Outputs to one JSON Lines file for each topic."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from stream_calc.events.outputs import OUTPUT_TYPES, Output, encode_output


class ResultFolder(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self._files = {topic: self.enter_context((folder / f"{topic}.jsonl").open("wb")) for topic in OUTPUT_TYPES}

    def write(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            self._files[output.topic].write(encode_output(output) + b"\n")
