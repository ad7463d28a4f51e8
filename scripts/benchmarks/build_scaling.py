"""Measure a build's processor time and peak memory at one and at ten times the size.

    python -m scripts.benchmarks.build_scaling [--windows 300] [--budget 30]

The corpus is generated, and grows with the windows. Each build is one process, which does the work
of both the coordinator and a worker. With --budget, a budgeted build is also timed by the clock.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

KINDS = {
    "yearly": ("YS", 1, 40),
    "quarterly": ("QS", 4, 80),
    "monthly": ("MS", 12, 150),
    "weekly": ("W", 52, 300),
    "daily": ("D", 7, 1000),
    "hourly": ("h", 24, 2000),
}
"""The frequency, seasonal period and length of each."""
WINDOWS_PER_SERIES = 2

BUILD = """
import sys
from metarec.offline.build_db import build_db
from metarec.offline.presets import Preset
windows = int(sys.argv[3])
preset = Preset(windows, slow_seconds=windows / 300, full_share=0.01)
print(build_db(sys.argv[1], sys.argv[2], preset=preset, only=["ets", "var"], jobs=1).windows)
"""


def write_corpus(folder: Path, parts: int, series_per_file: int) -> None:
    """For each part, one file of each kind."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    for part in range(parts):
        for kind, (alias, period, length) in KINDS.items():
            frames, stamps = [], pd.date_range("1980", periods=length, freq=alias)
            for number in range(series_per_file):
                season = np.resize(rng.normal(0, 5, period), length)
                values = 200 + season + rng.normal(size=length).cumsum()
                frames.append(pd.DataFrame({"unique_id": str(number), "ds": stamps, "y": values}))
            pd.concat(frames).to_parquet(folder / f"{kind}-{part}.parquet", index=False)


def measure(corpus: Path, database: Path, windows: int) -> tuple[int, float, float]:
    """The windows built, the processor seconds, and the largest process's peak in megabytes."""
    command = [sys.executable, "-c", BUILD, corpus, database, str(windows)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        built = int(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return built, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--windows", type=int, default=300, help="the size that counts as 1")
    parser.add_argument("--budget", type=float, help="also time a build with this many seconds")
    options = parser.parse_args()
    series_per_file = max(options.windows // (WINDOWS_PER_SERIES * len(KINDS)), 1)
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), []
        print("size  windows  processor s  peak MB")
        for size in (1, 10):
            corpus = folder / f"corpus-{size}"
            write_corpus(corpus, size, series_per_file)
            found.append(measure(corpus, folder / f"db-{size}", size * options.windows))
            print("{:>4}  {:>7,}  {:>11.1f}  {:>7.0f}".format(size, *found[-1]), flush=True)
        print("ratio {:>7.1f}  {:>11.1f}  {:>7.2f}".format(*np.divide(found[1], found[0])))
        if options.budget:
            words = ["build-db", corpus, "--output", folder / "db", "--budget", str(options.budget)]
            started = time.monotonic()
            subprocess.run([sys.executable, "-m", "metarec", *words], check=True)
            print(f"A budget of {options.budget:g} s took {time.monotonic() - started:.1f} s.")


if __name__ == "__main__":
    main()
