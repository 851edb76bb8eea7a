"""The Lifecycle series: target-date indices that move from equities to bonds along a glidepath."""

from collections.abc import Mapping

from stream_calc.families.blends.definition import BlendOptions
from stream_calc.families.interface import Calculator, Context, Family
from stream_calc.families.lifecycle.calculator import LifecycleCalculator
from stream_calc.families.lifecycle.definition import LifecycleDefinition


def _build(definitions: Mapping[str, LifecycleDefinition], options: BlendOptions, context: Context) -> Calculator:
    [(index, definition)] = definitions.items()
    return LifecycleCalculator(index, definition, options, context)


LIFECYCLE = Family("lifecycle", LifecycleDefinition, BlendOptions, _build, shard=3, shared=False)
