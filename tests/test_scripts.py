"""The scripts take minutes to hours, so only their imports are kept in step with the package."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_script_can_be_imported():
    names = [f"scripts.{path.parent.name}.{path.stem}" for path in ROOT.glob("scripts/*/[!_]*.py")]
    code = f"import {', '.join(sorted(names))}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
