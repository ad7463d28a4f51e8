"""The scripts take minutes to hours, so only their imports and the writing are tested."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_script_can_be_imported():
    names = [f"scripts.{path.parent.name}.{path.stem}" for path in ROOT.glob("scripts/*/[!_]*.py")]
    code = f"import {', '.join(sorted(names))}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_each_section_of_the_figures_has_its_function():
    code = (
        "from pkgutil import resolve_name; from scripts.benchmarks.figures import SECTIONS; "
        "print(all(callable(resolve_name(one.function)) for one in SECTIONS.values()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"True"


def test_figures_rewrite_their_own_blocks_and_no_others(tmp_path):
    (tmp_path / "docs").mkdir()
    kept = "Prose.\n<!-- figures: modern -->\nkept\n<!-- end -->\n"
    for page, name in {"README.md": "classic headline", "docs/benchmarks.md": "classic"}.items():
        (tmp_path / page).write_text(f"<!-- figures: {name} -->\nstale\n<!-- end -->\n{kept}")
    for name in ("classic", "classic-one-model"):
        (tmp_path / f"{name}.csv").write_text(
            "task,mase,cover80,cover95,vs_best_classical,vs_tirex\na,1,70,95,0.25,\nb,2,84,91,1,3\n"
        )
    words = ["no-data", "modern", "classic", "--work", tmp_path, "--copy", tmp_path]
    command = [sys.executable, "-m", "scripts.benchmarks.figures", *words]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("Failed, and left as they were: modern\n")

    readme, page = (
        (tmp_path / one).read_text("utf-8") for one in ("README.md", "docs/benchmarks.md")
    )
    assert "on each task | 0.50 |\n| TiRex | 3.00 |" in readme
    assert "80% by 7.0 points on average and 95% by 2.0" in page
    assert all(text.endswith(kept) and "stale" not in text for text in (readme, page))
