"""Canada High Yield. Rule numbers are those of the FTSE Canada High Yield Bond Index Ground Rules, v4.1."""

from stream_calc.families.bonds.definition import BondIndex
from stream_calc.families.bonds.price_checks import PriceLimits
from stream_calc.families.canada_high_yield.calculator import CanadaCalculator
from stream_calc.families.interface import Family

CANADA_HIGH_YIELD = Family("canada_high_yield", BondIndex, PriceLimits, CanadaCalculator, shard=1)
