"""Core Infrastructure. Rule numbers are those of the FTSE Fixed Income Core Infrastructure Ground Rules, v1.5."""

from stream_calc.families.infrastructure.calculator import InfrastructureCalculator
from stream_calc.families.infrastructure.definition import InfrastructureIndex, InfrastructureOptions
from stream_calc.families.interface import Family

INFRASTRUCTURE = Family("infrastructure", InfrastructureIndex, InfrastructureOptions, InfrastructureCalculator, shard=2)
