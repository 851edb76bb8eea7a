"""Every family, by name."""

from stream_calc.families.composite import COMPOSITE
from stream_calc.families.interface import Family
from stream_calc.families.lifecycle import LIFECYCLE

SHARDS = 4

_ALL: list[Family] = [
    # gwa: shard 0
    # canada_high_yield: shard 1
    # infrastructure: shard 2
    COMPOSITE,
    LIFECYCLE,
]
FAMILIES = {family.name: family for family in _ALL}
