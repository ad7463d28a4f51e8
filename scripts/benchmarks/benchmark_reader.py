"""Time the reader beside pandas on generated files, each reading in a fresh process."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.run import Blocks, Run

TIMED = """
import re, sys, time, pandas
path = sys.argv[1]
began = time.process_time()
{}
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - began, int(peak) * 1024 / 1e9)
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


def tables(run: Run) -> Blocks:
    rows, found = 1000 if run.toy else 10_000_000, {}
    minutes = pd.date_range("2000-01-01", periods=rows, freq="min", unit="s")
    many = panel(rows // MONTHS)
    cases = [
        ("CSV", "one series", pa.table({"ds": minutes, "y": noise(rows)})),
        ("CSV", f"{rows // MONTHS:,} monthly series", many),
        ("Parquet", f"{rows // MONTHS:,} monthly series", many),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for kind, name, table in cases:
            path = Path(folder, f"data.{kind.lower()}")
            (csv.write_csv if kind == "CSV" else parquet.write_table)(table, path)
            ours, peak = measure(OURS, path)
            peer, _ = measure(READ_CSV if kind == "CSV" else "pandas.read_parquet(path)", path)
            found[f"{kind}, {name}"] = ours, peer, ours / peer, peak
    times = pd.DataFrame(found, ["metarec", "pandas", "Ratio", "Peak memory"]).T
    formats = {"Peak memory": "{:.1f} GB"}
    return {"reading": markdown(times.rename_axis(f"{rows:,} rows"), "{:.1f}", formats)}
