"""Service settings, from flags, the environment and the settings file, in that order of precedence."""

import os
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from stream_calc.catalogue.document import Document
from stream_calc.errors import StreamCalcError

T = TypeVar("T", bound=Struct)

ClockMode = Literal["wall", "event"]


class WorkerOptions(Struct, frozen=True, forbid_unknown_fields=True):
    """The `[worker]` table."""

    clock: ClockMode = "wall"
    # How long after a tick's instant the wall clock waits for trades still in flight.
    grace_ms: Annotated[int, Meta(ge=0, le=600_000)] = 500
    # A snapshot is stored after this many journal entries, or sooner if they took long to calculate.
    snapshot_entries: Annotated[int, Meta(ge=1)] = 1_000
    web_host: str = "127.0.0.1"
    web_port: Annotated[int, Meta(ge=0, le=65_535)] | None = None
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"


def layered(kind: type[T], table: str, document: Document, **flags: Any) -> T:
    """The settings table `table`, overridden by STREAM_CALC_<KEY> variables, and those by the flags given."""
    options = document.table(table, kind)
    for field in msgspec.structs.fields(kind):
        source, value = f"--{field.name.replace('_', '-')}", flags.get(field.name)
        if value is None:
            source = f"STREAM_CALC_{field.name.upper()}"
            value = os.environ.get(source) or None
        if value is not None:
            try:
                options = msgspec.structs.replace(
                    options, **{field.name: msgspec.convert(value, field.type, strict=False)}
                )
            except msgspec.ValidationError as error:
                problem = _PATTERNS.get(field.name, str(error))
                raise StreamCalcError(f"{source}: {value!r} is not valid: {problem}") from None
    return options


_PATTERNS = {"broker": "expected HOST:PORT", "prefix": "use letters, digits, dots, dashes and underscores"}
