"""TOML tables to typed records, with errors that give the key and a suggestion."""

import datetime
import re
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from stream_calc.families.interface import DefinitionError, suggestion

T = TypeVar("T")


def convert(value: Any, kind: type[T], key: str) -> T:
    """`value` as a `kind`; `key` is where it stands in the file."""
    try:
        return msgspec.convert(_plain(value, key), kind, str_keys=True)
    except msgspec.ValidationError as error:
        _blame_a_part(value, kind, key)
        problem = re.sub(r" - at `\$.*", "", str(error)).replace("Object missing required field", "needs the key")
        problem = problem.replace("`object`", "a table").replace(" | null", "")
        shown = "" if isinstance(value, dict | list) else f" (the value is {value!r})"
        raise DefinitionError(key, problem[:1].lower() + problem[1:] + shown) from None


def _plain(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item, _below(key, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, key) for item in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        raise DefinitionError(key, f"{value} is not a finite number")
    if isinstance(value, str) and re.fullmatch(r"\d?\d:\d\d", value) and re.search(r"cutoff|^calendar\.", key):
        return f"{value:0>5}:00"
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def _below(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _blame_a_part(value: Any, kind: Any, key: str) -> None:
    """Raise for the innermost part of `value` that is wrong, if that is not `value` as a whole."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        _blame_a_part(value, arguments[0], key)
    elif origin in (Union, UnionType):
        for choice in arguments:
            _blame_a_part(value, choice, key)
    elif origin is Literal and isinstance(value, str) and value not in arguments:
        raise DefinitionError(key, f"unknown value `{value}`; {suggestion(value, map(str, arguments))}")
    elif origin is dict and isinstance(value, dict):
        for name, item in value.items():
            _blame_a_part(name, arguments[0], key)
            convert(item, arguments[1], _below(key, name))
    elif isinstance(value, list) and (origin is list or (origin is tuple and arguments[-1] is ...)):
        for number, item in enumerate(value):
            convert(item, arguments[0], f"{key}[{number}]")
    elif isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        fields = {field.encode_name: field.type for field in msgspec.structs.fields(kind)}
        for name, item in value.items():
            if name not in fields:
                raise DefinitionError(_below(key, name), f"unknown key; {suggestion(name, fields)}")
            convert(item, fields[name], _below(key, name))
