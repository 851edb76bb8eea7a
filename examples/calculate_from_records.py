"""A 60/40 index of your own, from plain dicts. Needs no Kafka. The levels are invented."""

import stream_calc

settings = {
    "indices": ["sixty-forty"],
    "component": {"stocks": {}, "bonds": {}},
    "index": {"sixty-forty": {"family": "composite", "components": {"stocks": 0.6, "bonds": 0.4}}},
}
events = [
    {"type": "level", "ts": "2024-03-04", "id": "stocks", "level": 1000},
    {"type": "level", "ts": "2024-03-04", "id": "bonds", "level": 200},
    {"type": "level", "ts": "2024-03-05", "id": "stocks", "level": 1020},
    {"type": "level", "ts": "2024-03-05", "id": "bonds", "level": 199},
]

for close in stream_calc.calculate(events, settings=settings).closes:
    print(close["date"], close["index"], round(close["level"], 4))
