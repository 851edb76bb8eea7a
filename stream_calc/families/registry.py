"""Every family, by name."""

from stream_calc.families.interface import Family

SHARDS = 4

_ALL: list[Family] = [
    # gwa: shard 0
    # canada_high_yield: shard 1
    # infrastructure: shard 2
    # composite: shard 3
    # lifecycle: shard 3
]
FAMILIES = {family.name: family for family in _ALL}
