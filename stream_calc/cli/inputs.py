"""The files and reading flags of `calc`, `validate` and `feed`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_calc.cli.options import DATE

if TYPE_CHECKING:
    from stream_calc.catalogue.document import Document
    from stream_calc.files.history import History
    from stream_calc.market.timeline import Timeline


@dataclass(frozen=True)
class Inputs:
    paths: tuple[Path, ...]
    until: date | None


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds FILE... and the reading flags, which reach the command as `inputs`."""

    @click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
    @click.option("--until", type=DATE, metavar="DATE", help="Stop at this day's close.")
    @wraps(command)
    def with_inputs(files: tuple[Path, ...], until: datetime | None, **others: Any) -> None:
        command(inputs=Inputs(files, until.date() if until else None), **others)

    return with_inputs


def load_history(inputs: Inputs, document: "Document", timeline: "Timeline") -> "History":
    from stream_calc.files.history import History
    from stream_calc.files.reader import read_files

    return History(*read_files(inputs.paths), timeline, inputs.until)
