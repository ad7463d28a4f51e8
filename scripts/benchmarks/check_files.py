"""Read each file of a folder with `metarec inspect`, and compare with the folder's expected.csv.

expected.csv has a row for each file: file, arguments, observed, first_date, first_value,
last_date, last_value and frequency (in words).
"""

import argparse
import contextlib
import csv
import io
import json
import math
import shlex
import sys
from pathlib import Path

import pandas as pd
from pandas.tseries.frequencies import to_offset

from metarec.cli import main as metarec

ALIASES = {
    "yearly": ("YS", "YE"),
    "quarterly": ("QS", "QE"),
    "monthly": ("MS", "ME"),
    "weekly": ("W",),
    "daily": ("D",),
    "business daily": ("B",),
    "hourly": ("h",),
    "30 seconds": ("30s",),
}


def differences(folder: Path, expected: dict[str, str]) -> list[str]:
    words = ["inspect", str(folder / expected["file"]), "--json"]
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
        metarec([*words, *shlex.split(expected["arguments"])])
    found = json.loads(output.getvalue() or "[]")
    if len(found) != 1:
        return [f"{len(found)} series"]
    series = found[0]
    agrees = {
        "observed": series["observed"] == int(expected["observed"]),
        "frequency": str(series["frequency"]).split("-")[0] in ALIASES[expected["frequency"]],
    }
    for end in ("first", "last"):
        value, date = f"{end}_value", f"{end}_date"
        agrees[value] = math.isclose(series[value], float(expected[value]), rel_tol=1e-9)
        # A label without a real year, such as 1-01, is read as a position, and a notice says so.
        undated = isinstance(series[date], int) and not expected[date][:4].isdecimal()
        same = str(series[date]) in (expected[date], f"{expected[date]}-01-01")
        if "T" in expected[date] and not undated:  # on a grid, a time may move by half a step
            moved = pd.Timestamp(series[date]).tz_localize(None) - pd.Timestamp(expected[date])
            same = 2 * abs(moved) <= pd.Timedelta(to_offset(series["frequency"]))
        agrees[date] = bool(series["notices"]) if undated else same
    return [f"{key} {series[key]}, not {expected[key]}" for key, ok in agrees.items() if not ok]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with (folder / "expected.csv").open(encoding="utf-8", newline="") as file:
        results = {row["file"]: differences(folder, row) for row in csv.DictReader(file)}
    for name, wrong in results.items():
        print(f"{name:40}{'; '.join(wrong) or 'ok'}")
    right = sum(not wrong for wrong in results.values())
    print(f"{right} of {len(results)} read as expected")
    return int(right < len(results))


if __name__ == "__main__":
    sys.exit(main())
