"""The `settings` argument."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stream_calc.catalogue.document import Document

# A settings file, or its content.
SettingsSource = str | os.PathLike[str] | Mapping[str, Any] | None


def document_from(settings: SettingsSource) -> Document:
    """Without settings, the file that STREAM_CALC_CONFIG names, as for the commands."""
    if isinstance(settings, Mapping):
        return Document(dict(settings))
    path = settings or os.environ.get("STREAM_CALC_CONFIG")
    return Document.read(Path(path).expanduser() if path else None)
