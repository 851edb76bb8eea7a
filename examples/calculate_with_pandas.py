"""A wide table in, a table of closes out. Needs pandas, and no Kafka. The levels are invented."""

import pandas as pd

import stream_calc

levels = pd.DataFrame(
    {"stocks": [1000, 1020, 1050], "bonds": [200, 199, 202]},
    index=pd.bdate_range("2024-03-04", periods=3, name="ts"),
)
events = levels.melt(var_name="id", value_name="level", ignore_index=False).dropna().assign(type="level")
settings = {
    "indices": ["sixty-forty"],
    "component": {"stocks": {}, "bonds": {}},
    "index": {"sixty-forty": {"family": "composite", "components": {"stocks": 0.6, "bonds": 0.4}}},
}

results = stream_calc.calculate(events, settings=settings)
print(pd.DataFrame(results.closes)[["date", "level", "status"]])
print(pd.DataFrame(results.members).pivot(index="date", columns="id", values="weight"))
