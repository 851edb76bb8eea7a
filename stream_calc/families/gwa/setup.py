"""What the settings fix, and the look-up tables derived from them and from the ids."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from stream_calc.families.gwa.definition import GwaDefinition, GwaOptions
from stream_calc.families.gwa.levels import Series
from stream_calc.families.gwa.lines import NO_COUNTRY, Register, country_number
from stream_calc.families.gwa.slices import Slices
from stream_calc.families.interface import Context


class Setup:
    """Arrays by index follow the order of `indices`."""

    def __init__(
        self, definitions: Mapping[str, GwaDefinition], options: GwaOptions, context: Context, ids: list[str]
    ) -> None:
        self.definitions, self.options, self.context = definitions, options, context
        self.market, self.timeline = context.market, context.timeline
        self.calendar = context.calendars.get("weekdays")
        self.indices = list(definitions)
        self.base_days = np.array([(item.base_date or date.min).toordinal() for item in definitions.values()])
        self.base_levels = np.array([item.base_level for item in definitions.values()], float)
        self.register = Register(ids, context.market.prices)
        self.slices = Slices(list(definitions.values()), options, self.register)
        self.series = Series(definitions)
        self.withholding = np.zeros(NO_COUNTRY + 1)
        for country, rate in options.withholding.items():
            self.withholding[country_number(country)] = rate
