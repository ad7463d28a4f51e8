"""What a section of `figures.py` is given, and what it gives back."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

Blocks = dict[str, str]
"""Markdown, by the name of its marker in the docs."""


@dataclass(frozen=True)
class Run:
    data: Path
    """Holds the folders corpus, covariates, multivariate and bench."""
    work: Path
    """For results that are slow to get. Those that are there already are used."""
    project: Path
    """Whose README.md and docs/ are written."""
    database: Path | None = None
    """That of `build_shipped.py`."""
    toy: bool = False
    """Whether to measure just enough to show that a section works."""
    stacked: bool = False
    """Whether all windows of a modern task go into one call."""

    @property
    def held_out(self) -> Path:
        """The recommender that `build_shipped.py` trained without the held-out sources."""
        return Path(f"{self.database}-held-out")

    def folder(self, name: str) -> Path:
        (self.work / name).mkdir(parents=True, exist_ok=True)
        return self.work / name


def python(*words: object) -> str:
    """What a script prints, run in a process of its own."""
    return subprocess.check_output([sys.executable, *map(str, words)], text=True).rstrip()
