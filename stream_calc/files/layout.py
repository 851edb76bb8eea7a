"""Which column of a table holds what."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from stream_calc.errors import StreamCalcError
from stream_calc.events.inputs import EVENT_TYPES
from stream_calc.families.interface import suggestion
from stream_calc.files.cells import FIELDS, currency_pair, type_from_text
from stream_calc.files.dates import is_date
from stream_calc.files.headers import (
    ADJUSTED_CLOSES,
    CLOSES,
    COMPANIONS,
    KNOWN_KEYS,
    PAIR_NAMES,
    VALUE_FIELDS,
    key_of,
    names_for,
)
from stream_calc.files.numbers import GAPS, is_number
from stream_calc.files.options import FIELD_NAMES, ReadOptions
from stream_calc.files.table import Table

# A table with any of these fields is of that type.
_SIGNS = {
    "corporate_action": ("action", "ex_date"),
    "rating": ("agency",),
    "wealth_factor": ("factor",),
    "membership": ("universe",),
    "bond": ("coupon", "maturity", "day_count"),
    "fundamentals": ("net_profit", "cash_flow", "book_value"),
    "revenue": ("transportation", "telecommunications"),
    "equity": ("shares", "free_float", "shariah"),
}
_SAMPLE_CELLS = 50


@dataclass
class Layout:
    # By event type, the column of each field. An FX pair in one column is the field `pair`.
    columns: dict[str, dict[str, int]] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    type_column: int | None = None
    # Where the date and the time have a column each.
    time_column: int | None = None
    # For a wide table or a single series: by column, the fields that name the series.
    series: dict[int, dict[str, str]] = field(default_factory=dict)


class Survey:
    """Works out a table's layout from its header, its first rows and the options."""

    def __init__(self, table: Table, options: ReadOptions, note: Callable[[str], None]) -> None:
        self.table, self.options, self.note = table, options, note
        self.keys = [key_of(name) for name in table.header]
        self.layout = Layout(constants=options.constants)
        self.mapped: dict[str, int] = {}
        self.picked: list[int] = []
        for choice in options.columns:
            name, equals, header = choice.partition("=")
            if equals and name in (*FIELD_NAMES, "type"):
                self.mapped[name] = self._column_called(header)
            else:
                self.picked.append(self._column_called(choice))

    def resolve(self) -> Layout:
        layout = self.layout
        typed = self.mapped.get("type", self._find(names_for("type"), lambda cells: any(map(type_from_text, cells))))
        if typed is not None:
            layout.type_column = typed
            layout.columns = {kind: self._columns_of(kind) for kind in EVENT_TYPES}
            layout.constants.pop("id", None) if self._names_subjects() else None
            self._require_dates(layout.columns["corporate_action"] | layout.columns["price"])
        elif self._names_subjects() or not set(self._types()) <= set(VALUE_FIELDS):
            self._resolve_long()
        else:
            self._resolve_series(self._types()[0])
        dates = {columns.get("ts") for columns in layout.columns.values()}
        time = self._find(["time"], lambda cells: any(re.fullmatch(r"\d\d?:\d\d.*", cell) for cell in cells))
        layout.time_column = None if time in dates else time
        return layout

    def _resolve_long(self) -> None:
        layout = self.layout
        if self._names_subjects():
            layout.constants.pop("id", None)
        for kind in self._types():
            columns = layout.columns[kind] = self._columns_of(kind)
            self._require_dates(columns)
            given = {*columns, *layout.constants, *(("base", "quote") if "pair" in columns else ())}
            for name, spec in FIELDS[kind].items():
                if spec.required and name not in given:
                    flag = f"--{name} VALUE" if name in ("id", "base") else f"--set {name}=VALUE"
                    advice = f"name it with --column {name}=HEADER, or give every row one value with {flag}"
                    raise StreamCalcError(f"no column holds `{name}`, which a {kind} needs; {advice}. {self._listed()}")
        used = {at for columns in layout.columns.values() for at in columns.values()}
        unused = [name for at, name in enumerate(self.table.header) if name and at not in used]
        if unused and not set(layout.columns) <= set(VALUE_FIELDS):
            self.note(f"columns not used: {', '.join(unused)}")

    def _resolve_series(self, kind: str) -> None:
        layout, header = self.layout, self.table.header
        columns = self._columns_of(kind)
        self._require_dates(columns)
        value = columns.pop(VALUE_FIELDS[kind], None)
        others = [at for at, name in enumerate(header) if name and at != columns.get("ts")]
        numeric = [at for at in others if self._holds_numbers(at)]
        strangers = sum(self.keys[at] not in KNOWN_KEYS for at in numeric)
        named = "id" in layout.constants or {"base", "quote"} <= set(layout.constants)
        if self.picked:
            chosen = self.picked
        elif value is not None and (named or strangers <= len(numeric) / 2):
            chosen = [value]
        else:
            chosen = [at for at in numeric if self.keys[at] not in COMPANIONS] if named else numeric
            if text := [header[at] for at in others if at not in numeric]:
                self.note(f"columns without numbers are not used: {', '.join(text)}")
        if not chosen or (named and len(chosen) > 1):
            raise StreamCalcError(f"say which one column holds the values, with --column HEADER. {self._listed()}")
        if not named and len(chosen) == 1 and self.keys[chosen[0]] in KNOWN_KEYS and not self.table.is_prices:
            example = "EUR/USD" if kind == "fx" else "ID (or --id '{name}' for the file's name)"
            raise StreamCalcError(f"the file does not say what `{header[chosen[0]]}` is of; add --id {example}")
        names = [layout.constants.get("id", header[at]) for at in chosen]
        if (
            repeated := [name for at, name in enumerate(names) if name in names[:at]]
            if len(set(names)) < len(names)
            else []
        ):
            raise StreamCalcError(f"two columns are called `{repeated[0]}`")
        layout.series = {at: self._series_fields(kind, name) for at, name in zip(chosen, names, strict=True)}
        layout.columns[kind] = {name: at for name, at in columns.items() if name == "ts" or at not in numeric}

    def _series_fields(self, kind: str, name: str) -> dict[str, str]:
        constants = self.layout.constants
        if kind != "fx":
            return {"id": name}
        if {"base", "quote"} <= set(constants):
            return {}
        if pair := currency_pair(name):
            return {"base": pair[0], "quote": pair[1]}
        if "base" not in constants and "quote" not in constants:
            raise StreamCalcError(f"the file does not say what one unit `{name}` is quoted for; add, say, --base EUR")
        return {"quote" if "base" in constants else "base": name}

    def _types(self) -> Sequence[str]:
        if self.options.types or self.table.is_prices:
            return self.options.types or ["price"]
        found = [kind for kind, signs in _SIGNS.items() if any(self._has(sign, kind) for sign in signs)]
        if not (self._names_subjects() or self.options.id):
            found = []
        if "wealth_factor" in found and "membership" in found:
            found.remove("membership")
        if self._find(["price", *CLOSES, *ADJUSTED_CLOSES]) is not None or "price" in self.mapped:
            found += [] if {"corporate_action", "membership"} & set(found) else ["price"]
        elif not found and self._has("country", "equity"):
            found = ["equity"]
        if (self.options.base and not self._has("id")) or self._has("base") or "pair" in self.keys:
            found = ["fx"]
        found += ["level"] if {"level", "indexlevel"} & {*self.keys, *self.mapped} else []
        in_percent = any(key == "rate" and "%" in name for key, name in zip(self.keys, self.table.header, strict=True))
        found += ["rate"] if in_percent or "percent" in (*self.keys, *self.mapped) else []
        if len(found) > 1:
            flags = " ".join(f"--type {kind}" for kind in found)
            raise StreamCalcError(f"the columns fit {' and '.join(found)} events; choose one, or give all: {flags}")
        if not found:
            choices = "--type price, level, rate or fx, or another event type"
            raise StreamCalcError(f"the file does not say what it holds; add {choices}. {self._listed()}")
        return found

    def _columns_of(self, kind: str) -> dict[str, int]:
        columns = {}
        for name in FIELDS[kind]:
            at = self.mapped.get(name)
            if at is None and name == VALUE_FIELDS.get(kind) and self.picked:
                at = self.picked[0]
            if at is None:
                at = self._date_column(kind) if name == "ts" else self._find(names_for(name, kind))
            if at is not None and at != self.layout.type_column:
                columns[name] = at
        if kind == "membership" and "effective" in columns and self.layout.constants.get("ts"):
            columns.pop("ts") if columns.get("ts") == columns["effective"] else None
        if kind == "fx" and (pair := self._find(PAIR_NAMES, lambda cells: any(map(currency_pair, cells)))) is not None:
            columns["pair"] = pair
        return columns

    def _date_column(self, kind: str) -> int | None:
        names = names_for("ts", kind)
        for bare_numbers in (False, True):
            at = self._find(names, lambda cells: any(is_date(cell, bare_numbers=bare_numbers) for cell in cells))  # noqa: B023
            if at is not None:
                return at
        if self.keys[0] not in KNOWN_KEYS and any(map(is_date, self._cells(0))):
            return 0
        return self._find(names)

    def _require_dates(self, columns: dict[str, int]) -> None:
        if "ts" in columns or "ts" in self.layout.constants:
            return
        for row in self.table.titles:
            stated = re.search(r"\bas (?:of|at):?\s+(.+)", " ".join(row).strip(), re.IGNORECASE)
            if stated and is_date(stated[1]):
                self.layout.constants["ts"] = stated[1]
                self.note(f"every row is dated {stated[1]}, as the title says")
                return
        advice = "name it with --column ts=HEADER, or date every row with --set ts=2024-01-31"
        raise StreamCalcError(f"no column holds the date; {advice}. {self._listed()}")

    def _names_subjects(self) -> bool:
        """Whether a column says what each row is about. One of decimals is a wide table's ticker, such as CODE."""
        names = [*names_for("id"), *names_for("base"), *PAIR_NAMES, "issuer", "company", "quote", "quotecurrency"]
        if self.options.base or "fx" in self.options.types:
            names += names_for("quote")
        fits = self._find(
            names, lambda cells: not any(is_number(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
        )
        return fits is not None or bool({"id", "issuer", "company", "base", "quote"} & set(self.mapped))

    def _has(self, name: str, kind: str = "") -> bool:
        names = [key for key in names_for(name, kind) if key not in ("type", "from")]
        return name in self.mapped or self._find(names) is not None or name in self.options.set

    def _find(self, names: Sequence[str], fits: Callable[[list[str]], bool] | None = None) -> int | None:
        for name in names:
            found = [at for at, key in enumerate(self.keys) if key == name and (not fits or fits(self._cells(at)))]
            if len(found) > 1:
                raise StreamCalcError(f"two columns are called `{self.table.header[found[0]]}`; rename or remove one")
            if found:
                return found[0]
        return None

    def _cells(self, at: int) -> list[str]:
        return [cell.strip() for cell in self.table.sample.columns[at][:_SAMPLE_CELLS]]

    def _holds_numbers(self, at: int) -> bool:
        cells = self.table.sample.columns[at]
        return any(map(is_number, cells)) or all(cell.strip() in GAPS for cell in cells)

    def _column_called(self, header: str) -> int:
        at = self.table.header.index(header) if header in self.table.header else self._find([key_of(header)])
        if at is None:
            raise StreamCalcError(
                f"no column is called `{header}`; {suggestion(header, filter(None, self.table.header))}"
            )
        return at

    def _listed(self) -> str:
        names = [name[:40] for name in self.table.header if name]
        return f"Line {self.table.header_line} has: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
