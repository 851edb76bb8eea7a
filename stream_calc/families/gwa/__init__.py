"""Wealth-weighted equity indices, after the FTSE GWA Index Series Ground Rules v3.7."""

from stream_calc.families.gwa.calculator import GwaCalculator
from stream_calc.families.gwa.definition import GwaDefinition, GwaOptions
from stream_calc.families.interface import Family

GWA = Family("gwa", GwaDefinition, GwaOptions, GwaCalculator, shard=0)
