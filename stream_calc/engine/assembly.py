"""From settings to the calculators that they call for."""

from dataclasses import dataclass

from stream_calc.catalogue.document import Document
from stream_calc.catalogue.settings import Settings, resolve
from stream_calc.catalogue.tables import convert
from stream_calc.engine.realtime import Ticker
from stream_calc.families.interface import Calculator, Context
from stream_calc.families.registry import FAMILIES
from stream_calc.market.calendars import Calendars
from stream_calc.market.latest import Market


@dataclass(frozen=True)
class Unit:
    family: str
    indices: list[str]
    calculator: Calculator


class Assembly:
    """The calculators for some indices and for their sources, in the order in which they close."""

    def __init__(self, settings: Settings, indices: list[str], market: Market) -> None:
        self.context = Context(
            settings.timeline(),
            Calendars(settings.calendars),
            market,
            settings.components,
            settings.base_date,
            settings.constituents,
        )
        for id, component in settings.components.items():
            self.context.calendar(component.calendar, f"component.{id}.calendar")
        self.definitions = {index: settings.definition(index) for index in settings.with_sources(indices)}
        self.sources = {source for definition in self.definitions.values() for source in definition.sources()}
        self.units: list[Unit] = []
        for index, definition in self.definitions.items():
            if index not in self.context.calculators:
                family = FAMILIES[definition.family]
                relatives = (other for other in self.definitions if self.definitions[other].family == family.name)
                together = {other: self.definitions[other] for other in (relatives if family.shared else [index])}
                options = convert(settings.options[family.name], family.options, family.name)
                calculator = family.build(together, options, self.context)
                self.context.calculators.update(dict.fromkeys(together, calculator))
                self.units.append(Unit(family.name, list(together), calculator))
        self.tickers = {
            index: Ticker(index, self.definitions[index].family, rules, self.context.calculators[index], self.context)
            for index in indices
            if (rules := self.definitions[index].realtime_rules())
        }


def checked_settings(document: Document) -> Settings:
    """The document's settings, refused if any definition in it is wrong, whether or not it is selected."""
    settings, whole = resolve(document), resolve(document, everything=True)
    with document.blamed():
        Assembly(whole, [*settings.indices, *document.content.get("index", ())], Market())
    return settings
