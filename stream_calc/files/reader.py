"""Event files to validated events."""

import gzip
from collections.abc import Sequence
from pathlib import Path

from stream_calc.errors import StreamCalcError
from stream_calc.events.columns import PriceColumns
from stream_calc.events.decoding import decode_records
from stream_calc.events.inputs import Event


def read_files(paths: Sequence[Path]) -> tuple[PriceColumns, list[Event]]:
    parts, events = [], []
    for path in paths:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            decoded = decode_records(file.read().splitlines())
        for fault in decoded.faults:
            raise StreamCalcError(f"{path}:{fault.record + 1}: {fault.detail}")
        parts.append(decoded.prices)
        events += decoded.events
    return PriceColumns.join(parts), events
