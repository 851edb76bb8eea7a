"""What to calculate: the shipped catalogue with the user's settings laid over it."""

import tomllib
from collections.abc import Mapping
from datetime import date, time
from fnmatch import fnmatchcase
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib import resources
from math import gcd
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from msgspec import Struct, field

from stream_calc.catalogue.document import SERVICE_TABLES, Document
from stream_calc.catalogue.tables import convert
from stream_calc.events.stamps import SECOND_NS
from stream_calc.families.interface import BaseLevel, Component, Definition, DefinitionError, suggestion
from stream_calc.families.registry import FAMILIES
from stream_calc.market.calendars import SHIPPED_CALENDARS, CalendarSettings
from stream_calc.market.timeline import Timeline

_USUAL_INTERVAL_SECONDS = 15


class _TopLevel(Struct, forbid_unknown_fields=True):
    indices: list[str] = field(default_factory=lambda: ["*"])
    base_date: date | None = None
    base_level: BaseLevel | None = None
    cutoff: time = time(18)
    timezone: str = "America/New_York"
    constituents: bool = True
    index: dict[str, dict[str, Any]] = field(default_factory=dict)
    component: dict[str, Component] = field(default_factory=dict)
    calendar: dict[str, CalendarSettings] = field(default_factory=dict)


class Settings(Struct, frozen=True):
    """Settings with every default filled in, so that a journal replays the same whatever catalogue is installed."""

    # The selected indices. `definitions` also has their sources, each before the indices that read it.
    indices: list[str]
    definitions: dict[str, dict[str, Any]]
    options: dict[str, dict[str, Any]]
    components: dict[str, Component]
    calendars: dict[str, CalendarSettings]
    base_date: date | None
    cutoff: time
    timezone: str
    constituents: bool

    def timeline(self) -> Timeline:
        return Timeline(self.cutoff, self.timezone)

    def definition(self, index: str) -> Definition:
        return _definition(index, self.definitions[index])

    def shard_of(self, index: str) -> int:
        return FAMILIES[self.definitions[index]["family"]].shard

    def grid_ns(self) -> int:
        """The spacing of instants on which every tick and cut-off falls."""
        rules = (self.definition(index).realtime_rules() for index in self.indices)
        return gcd(_USUAL_INTERVAL_SECONDS, *(rule.interval for rule in rules if rule)) * SECOND_NS

    def with_sources(self, indices: list[str]) -> list[str]:
        """These indices and all that they read, in the order of `definitions`."""
        return _with_sources(indices, {index: self.definition(index) for index in self.definitions})


def resolve(document: Document, *, everything: bool = False) -> Settings:
    """Check and complete the settings; `everything` selects every defined index. The engine checks what is left."""
    with document.blamed():
        content = _laid_over(_shipped(), document.content)
        for key in content:
            if key not in (known := (*_TopLevel.__struct_fields__, *FAMILIES, *SERVICE_TABLES)):
                raise DefinitionError(key, f"unknown key; {suggestion(key, known)}")
        top = convert({key: content[key] for key in _TopLevel.__struct_fields__ if key in content}, _TopLevel, "")
        _check_time_settings(top)
        for_all = {key: value for key in ("base_date", "base_level") if (value := getattr(top, key)) is not None}
        definitions = _sources_first({id: _definition(id, table | for_all) for id, table in top.index.items()}, top)
        options = {name: convert(content.get(name, {}), family.options, name) for name, family in FAMILIES.items()}
        selected = _select(["*"] if everything else top.indices, definitions)
        needed = {index: definitions[index] for index in _with_sources(selected, definitions)}
        families = {definition.family for definition in needed.values()}
        return Settings(
            selected,
            msgspec.to_builtins(needed, str_keys=True),
            msgspec.to_builtins({name: options[name] for name in options if name in families}, str_keys=True),
            top.component,
            top.calendar,
            top.base_date,
            top.cutoff,
            top.timezone,
            top.constituents,
        )


@cache
def _shipped() -> dict[str, Any]:
    content: dict[str, Any] = {}
    for name in FAMILIES:
        text = (resources.files(__package__) / "indices" / f"{name}.toml").read_text(encoding="utf-8")
        content = _laid_over(content, tomllib.loads(text))
    return content


def _laid_over(under: Mapping[str, Any], over: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Tables merge key by key, except that an index's own keys (its weights, say) are replaced whole."""
    merged = dict(under)
    for key, value in over.items():
        merges = isinstance(value, dict) and isinstance(under.get(key), dict)
        whole = len(path) == 2 and path[0] == "index" and key != "realtime"
        merged[key] = _laid_over(under[key], value, (*path, key)) if merges and not whole else value
    return merged


def _definition(index: str, table: Mapping[str, Any]) -> Definition:
    if not 0 < len(index) <= 128:
        raise DefinitionError(f"index.{index}", "an id has 1 to 128 characters")
    family = table.get("family")
    if family is None:
        shipped = suggestion(index, _shipped()["index"])
        raise DefinitionError(
            f"index.{index}", f"needs `family` ({', '.join(FAMILIES)}); for a shipped index, {shipped}"
        )
    if not isinstance(family, str) or family not in FAMILIES:
        raise DefinitionError(f"index.{index}.family", f"unknown family; {suggestion(str(family), FAMILIES)}")
    return convert(table, FAMILIES[family].definition, f"index.{index}")


def _sources_first(definitions: dict[str, Definition], top: _TopLevel) -> dict[str, Definition]:
    graph = {}
    for index, definition in definitions.items():
        if index in top.component:
            raise DefinitionError(f"index.{index}", f"`{index}` is also a component calculated elsewhere; rename one")
        for source in definition.sources():
            if source not in definitions and source not in top.component:
                advice = suggestion(source, [*definitions, *top.component])
                declare = f"If its levels arrive as events, declare it with [component.{source}]"
                raise DefinitionError(
                    f"index.{index}.components", f"unknown component `{source}`; {advice} ({declare})"
                )
        graph[index] = [source for source in definition.sources() if source in definitions]
    try:
        return {index: definitions[index] for index in TopologicalSorter(graph).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        problem = f"these indices form a cycle: {' -> '.join(cycle)}; remove one from the other's components"
        raise DefinitionError(f"index.{cycle[0]}.components", problem) from None


def _select(patterns: list[str], definitions: Mapping[str, Definition]) -> list[str]:
    for pattern in patterns:
        if pattern != "*" and not any(fnmatchcase(index, pattern) for index in definitions):
            raise DefinitionError("indices", f"`{pattern}` matches no index; {suggestion(pattern, definitions)}")
    return [index for index in definitions if any(fnmatchcase(index, pattern) for pattern in patterns)]


def _with_sources(indices: list[str], definitions: Mapping[str, Definition]) -> list[str]:
    needed = set(indices)
    for index in reversed(list(definitions)):
        if index in needed:
            needed.update(definitions[index].sources())
    return [index for index in definitions if index in needed]


def _check_time_settings(top: _TopLevel) -> None:
    zones = {"timezone": top.timezone}
    times = {"cutoff": top.cutoff}
    for name, calendar in top.calendar.items():
        key = f"calendar.{name}"
        if calendar.based_on is None and name not in SHIPPED_CALENDARS:
            advice = suggestion(name, SHIPPED_CALENDARS)
            raise DefinitionError(key, f"a new calendar needs `based_on`; for a shipped one, {advice}")
        if calendar.based_on not in (None, *SHIPPED_CALENDARS):
            advice = suggestion(str(calendar.based_on), SHIPPED_CALENDARS)
            raise DefinitionError(f"{key}.based_on", f"not a shipped calendar; {advice}")
        if calendar.open and calendar.close and calendar.open >= calendar.close:
            raise DefinitionError(f"{key}.close", "must be after `open`, on the same day")
        zones[f"{key}.timezone"] = calendar.timezone or top.timezone
        times |= {f"{key}.{end}": at for end in ("open", "close") if (at := getattr(calendar, end))}
        times |= {f"{key}.early_close.{day}": at for day, at in calendar.early_close.items()}
    for key, zone in zones.items():
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise DefinitionError(key, f"unknown time zone; {suggestion(zone, available_timezones())}") from None
    for key, at in times.items():
        if at.second or at.microsecond or at.tzinfo:
            raise DefinitionError(key, "must be a whole minute without an offset, such as 18:00")
