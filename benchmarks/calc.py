"""`stream-calc calc` on simulated data: beside orjson, at ten times the size, and beside the bt backtester.

Each side is a whole process, timed by the wall clock, and the best of `--runs` counts. The data is written once, into
the user's cache folder. bt is no dependency of the project: name a Python that has it with `--bt-python`.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import orjson
import platformdirs

from benchmarks.calc_data import DAYS_PER_YEAR, write_one_index, write_world

TARGET_TIMES_ORJSON = 2
TARGET_MEGABYTES = 1_000
TARGET_TIMES_BT = 10
LEVEL_TOLERANCE = 1e-9

ORJSON_LOOP = """
import sys
from orjson import loads

def main():
    with open(sys.argv[1], "rb") as lines:
        for line in lines:
            loads(line)

main()
"""
BT_RUN = """
import sys
import bt
import pandas as pd

prices, weights = (pd.read_csv(path, index_col=0, parse_dates=True) for path in sys.argv[1:3])
strategy = bt.Strategy("index", [bt.algos.WeighTarget(weights), bt.algos.Rebalance()])
backtest = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
backtest.run()
backtest.strategy.prices.to_csv(sys.argv[3], header=False)
"""


@dataclass(frozen=True, order=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s ({self.cpu_seconds:.2f} s of CPU), {self.megabytes:5,.0f} MB"


def measure(command: list[str | Path], runs: int) -> Run:
    results = []
    for _ in range(runs):
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"{command[0]} exited with {process.returncode}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        results.append(Run(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6))
    return min(results)


def measure_calc(data: Path, out: Path, runs: int) -> Run:
    command = [sys.executable, "-m", "stream_calc", "calc", data / "events", "--config", data / "settings.toml"]
    return measure([*command, "--out", out, "--no-constituents"], runs)


def closes_in(out: Path) -> list[dict]:
    with (out / "index.closes.jsonl").open("rb") as lines:
        return [
            close for close in map(orjson.loads, lines) if (close["variant"], close["currency"]) == ("price", "USD")
        ]


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def beside_orjson(cache: Path, out: Path, lines: int, days: int, runs: int) -> Run:
    data = write_world(cache, lines, days)
    loop = measure([sys.executable, "-c", ORJSON_LOOP, data / "events" / "events.jsonl"], runs)
    ours = measure_calc(data, out, runs)
    # gwa-developed-net has no price version.
    assert len({close["index"] for close in closes_in(out)}) == 21, "an index did not start"
    ratio = ours.seconds / loop.seconds
    print(f"All 22 GWA indices, {lines:,} lines, {days:,} days\n  orjson.loads  {loop}\n  calc          {ours}")
    print(f"  {ratio:.2f} times orjson; target {TARGET_TIMES_ORJSON}: {verdict(ratio <= TARGET_TIMES_ORJSON)}")
    print(f"  memory target {TARGET_MEGABYTES:,} MB: {verdict(ours.megabytes < TARGET_MEGABYTES)}")
    return ours


def growth(cache: Path, out: Path, small: Run, sizes: list[tuple[int, int]]) -> None:
    for lines, days in sizes:
        large = measure_calc(write_world(cache, lines, days), out, 1)
        times, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
        print(
            f"  {lines:6,} lines, {days:6,} days {large}: {times:.1f} times the time, {memory:.1f} the memory", end=""
        )
        print(f"; target 10: {verdict(max(times, memory) <= 10)}")


def beside_bt(cache: Path, out: Path, python: str, stocks: int, days: int, runs: int) -> None:
    data = write_one_index(cache, stocks, days)
    ours = measure_calc(data, out, runs)
    print(f"One index of {stocks} stocks, quarterly weights, {days:,} days, from one wide CSV\n  calc          {ours}")
    if subprocess.run([python, "-c", "import bt"], capture_output=True, check=False).returncode:
        print(f"  bt            not run: {python} lacks it (see --bt-python)")
        return
    peer = measure([python, "-c", BT_RUN, data / "events" / "prices.csv", data / "weights.csv", out / "bt.csv"], runs)
    with (out / "bt.csv").open(newline="") as file:
        theirs = {day: float(level) for day, level in csv.reader(file)}
    closes = closes_in(out)
    difference = max(abs(close["level"] / theirs[close["date"]] - 1) for close in closes)
    ratio = peer.seconds / ours.seconds
    print(f"  bt            {peer}")
    print(f"  {ratio:.1f} times as fast; target {TARGET_TIMES_BT}: {verdict(ratio >= TARGET_TIMES_BT)}")
    print(f"  the {len(closes):,} levels differ by at most {difference:.1e} of their size")
    assert difference < LEVEL_TOLERANCE, "the levels differ from bt's"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the benchmark itself")
    parser.add_argument("--only", choices=["orjson", "growth", "bt"], help="one comparison alone")
    parser.add_argument("--ten-times", action="store_true", help="grow from the full size, not to it (14 GB of files)")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--bt-python", default=sys.executable, metavar="PATH")
    parser.add_argument("--cache", type=Path, default=platformdirs.user_cache_path("stream-calc") / "benchmarks")
    options = parser.parse_args(arguments)
    lines, stocks, days = (1_000, 50, DAYS_PER_YEAR) if options.quick else (4_000, 500, 10 * DAYS_PER_YEAR)
    cache, runs = options.cache, 1 if options.quick else options.runs
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        if options.only in (None, "orjson"):
            beside_orjson(cache, out, lines, days, runs)
        if options.only in (None, "growth"):
            start = days if options.ten_times else days // 10
            small = measure_calc(write_world(cache, lines, start), out, runs)
            print(f"Ten times the size\n  {lines:6,} lines, {start:6,} days {small}")
            growth(cache, out, small, [(10 * lines, start), (lines, 10 * start)])
        if options.only in (None, "bt"):
            beside_bt(cache, out, options.bt_python, stocks, days, runs)


if __name__ == "__main__":
    main()
