"""The table that `tuning_parts.py` prints, as a section of `figures.py`."""

from scripts.benchmarks.run import Blocks, Run, python


def tables(run: Run) -> Blocks:
    folders = run.data / "covariates", run.folder("tuning")
    budget = ("--budget", 1) * run.toy
    return {"tuning": python("-m", "scripts.benchmarks.tuning_parts", *folders, *budget)}
