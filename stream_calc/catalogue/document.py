"""Reading a settings file."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from stream_calc.catalogue.tables import convert
from stream_calc.errors import StreamCalcError
from stream_calc.families.interface import DefinitionError

T = TypeVar("T")

# Tables that say how to run and not what to calculate. They are never journalled.
SERVICE_TABLES = ("kafka", "worker", "file")


@dataclass(frozen=True)
class Document:
    """A settings file's content. Without a file it is empty."""

    content: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None

    @classmethod
    def read(cls, path: Path | None) -> "Document":
        if path is None:
            return cls()
        try:
            return cls(tomllib.loads(path.read_text(encoding="utf-8-sig")), path)
        except OSError as error:
            raise StreamCalcError(f"{path}: {error.strerror}") from None
        except ValueError as error:
            raise StreamCalcError(f"{path}: {error}") from None

    def table(self, name: str, kind: type[T]) -> T:
        with self.blamed():
            return convert(self.content.get(name, {}), kind, name)

    @property
    def defines_calculation(self) -> bool:
        return any(key not in SERVICE_TABLES for key in self.content)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file's name on any mistake in the settings."""
        try:
            yield
        except DefinitionError as error:
            raise StreamCalcError(f"{self.path or 'settings'}: {error}") from None
