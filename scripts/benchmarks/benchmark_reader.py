"""Time the reader beside pandas on generated files, each reading in a fresh process."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

TIMED = """
import re, sys, time, pandas
path = sys.argv[1]
began = time.process_time()
{}
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - began, int(peak) / 1024)
"""
OURS = "from metarec.io.read import load; load(path)"
READ_CSV = "pandas.read_csv(path, parse_dates=['ds'])"
MONTHS = 100


def panel(series: int) -> pa.Table:
    """Monthly series with many different starts."""
    ids = np.repeat(np.arange(series), MONTHS)
    months = (ids % 240 + np.tile(np.arange(MONTHS), series)).astype("datetime64[M]")
    names = pa.array([f"item_{number}" for number in range(series)]).take(ids)
    return pa.table(
        {"unique_id": names, "ds": months.astype("datetime64[D]"), "y": noise(len(ids))}
    )


def noise(length: int) -> np.ndarray:
    return np.random.default_rng(0).normal(100, 10, length).round(3)


def measure(code: str, path: Path) -> list[float]:
    words = [sys.executable, "-c", TIMED.format(code), str(path)]
    return [float(word) for word in subprocess.check_output(words).split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    minutes = pd.date_range("2000-01-01", periods=rows, freq="min", unit="s")
    many = panel(rows // MONTHS)
    cases = [
        ("one long series", "csv", pa.table({"ds": minutes, "y": noise(rows)})),
        (f"{rows // MONTHS:,} monthly series", "csv", many),
        (f"{rows // MONTHS:,} monthly series", "parquet", many),
        ("100 months, with imports", "csv", panel(1)),
    ]
    print(f"{'':36}{'CPU s':>7}{'pandas':>8}{'ratio':>7}{'peak MB':>9}{'pandas':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, suffix, table in cases:
            path = Path(folder, f"data.{suffix}")
            (csv.write_csv if suffix == "csv" else parquet.write_table)(table, path)
            ours, our_peak = measure(OURS, path)
            peer, peak = measure(READ_CSV if suffix == "csv" else "pandas.read_parquet(path)", path)
            times = f"{ours:7.2f}{peer:8.2f}{ours / peer:7.1f}"
            print(f"{name:28}{suffix:8}{times}{our_peak:9.0f}{peak:8.0f}")


if __name__ == "__main__":
    main()
