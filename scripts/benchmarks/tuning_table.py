"""The table that `tuning_parts.py` prints, as a section of `figures.py`."""

from scripts.benchmarks.run import Blocks, Run, python

PANELS = (
    *("melbourne_pedestrians_hourly", "berlin_fire_brigade_daily"),
    *("ansett_passengers_weekly", "aus_livestock_monthly"),
)
"""Their series are long enough for the slices of T-Daub and halving."""


def tables(run: Run) -> Blocks:
    folders = run.data / "corpus", run.folder("tuning")
    options = "--budget", 1 if run.toy else 20, "--files", *PANELS
    return {"tuning": python("-m", "scripts.benchmarks.tuning_parts", *folders, *options)}
