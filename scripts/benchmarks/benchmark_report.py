"""What a report of many series costs, beside a forecast of the same series in the same run.

Usage: python -m scripts.benchmarks.benchmark_report [SERIES]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import metarec
from metarec.offline.generators import generate

HORIZON = 12


def main(count: int) -> None:
    rng = np.random.default_rng(0)
    everyone = [generate("monthly", rng, f"series {number}") for number in range(count)]
    started = time.process_time()
    metarec.forecast(everyone, HORIZON, jobs=1)
    forecast = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        page = metarec.write_report(everyone, Path(folder, "report.html"), HORIZON, jobs=1)
        report = time.process_time() - started - forecast
        print(f"{count:,} monthly series, in CPU time on one core")
        print(f"forecast {forecast:.1f} s, report {report:.1f} s, ratio {report / forecast:.2f}")
        print(f"page {page.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
