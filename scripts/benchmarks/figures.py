"""Measure the manual's figures, and write them into README.md and docs/.

    python -m scripts.benchmarks.figures DATA classic modern speed
    python -m scripts.benchmarks.figures DATA all --database shipped-db --work figures-work

A section rewrites what stands between its markers, `<!-- figures: SECTION -->` and `<!-- end -->`,
and nothing else. Read the prose around them afterwards. Measure times on an idle machine.
"""

import argparse
import os
import pkgutil
import re
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks.run import Blocks, Run

PROJECT = Path(__file__).parents[2]
BLOCK = re.compile(r"<!-- figures: (.+?) -->\n(.*?)<!-- end -->", re.DOTALL)


class Section(NamedTuple):
    function: str
    """From a `Run` to `Blocks`. It is imported when it is wanted, as some need heavy libraries."""
    minutes: int
    """Roughly, on one core."""
    about: str
    needs_database: bool = False


OWN, PAPER = "scripts.benchmarks.", "scripts.papers.reproduce_"
SECTIONS = {
    "classic": Section(OWN + "scorers:classic", 4, "The classic tasks, and their headline"),
    "modern": Section(OWN + "scorers:modern", 25, "fev-bench and GIFT-Eval (7 with --stacked)"),
    "exog": Section(OWN + "scorers:exog", 5, "Those of their tasks that have covariates"),
    "processes": Section(OWN + "scorers:processes", 3, "Made-up series of plain kinds"),
    "panels": Section(OWN + "related_series:tables", 4, "What related series gain; price rises"),
    "planning": Section(OWN + "planning:tables", 3, "Running totals, reconciling, kept choices"),
    "library": Section(OWN + "scorers:library", 30, "Choosing among library models"),
    "foundation": Section(OWN + "foundation:tables", 30, "--foundation beside Chronos-2"),
    "outlook": Section(OWN + "foundation:outlook", 8, "What is foreseen of a foundation model"),
    "pictures": Section(
        OWN + "pictures:draw", 1, "docs/images, with the results of classic and foundation"
    ),
    "speed": Section(OWN + "speed:beside_peers", 5, "Times beside statsforecast's"),
    "many": Section(OWN + "speed:many", 60, "Time and memory for up to a million series"),
    "reading": Section(OWN + "benchmark_reader:tables", 2, "The reader beside pandas"),
    "tuning": Section(OWN + "tuning_parts:tables", 7, "What tune and its parts gain"),
    "choosing": Section(OWN + "calibration:tables", 5, "What choosing adds; calibration", True),
    "covariates": Section(OWN + "covariate_gain:tables", 5, "What covariates gain", True),
    "adapting": Section(OWN + "own_recommender:tables", 40, "One's own recommender", True),
    "ablations": Section(OWN + "ablations:tables", 30, "What each learner is worth", True),
    "screen": Section(OWN + "screening:tables", 8, "What each learner is worth there", True),
    "fforms": Section(PAPER + "fforms:tables", 25, "The paper's experiment"),
    "autoforecast": Section(PAPER + "autoforecast:tables", 15, "The paper's experiment"),
    "auto-sktime": Section(PAPER + "auto_sktime:tables", 15, "The paper's experiment", True),
}


def pages_of(project: Path) -> list[Path]:
    return [project / "README.md", *sorted(project.glob("docs/*.md"))]


def write(blocks: Blocks, project: Path) -> None:
    def filled(found: re.Match[str]) -> str:
        name = found[1]
        return (
            f"<!-- figures: {name} -->\n\n{blocks[name]}\n\n<!-- end -->"
            if name in blocks
            else found[0]
        )

    pages = {page: page.read_text(encoding="utf-8") for page in pages_of(project)}
    marked = {name for text in pages.values() for name, _ in BLOCK.findall(text)}
    if missing := blocks.keys() - marked:
        raise LookupError(f"No page has a marker for {', '.join(sorted(missing))}.")
    for page, text in pages.items():
        if (new := BLOCK.sub(filled, text)) != text:
            page.write_text(new, encoding="utf-8")


def arguments() -> argparse.Namespace:
    listed = (
        f"  {name:13}{one.minutes:4}  {one.about}{' (needs --database)' * one.needs_database}"
        for name, one in SECTIONS.items()
    )
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(["sections, with their minutes on one core:", *listed]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("data", type=Path, help="holds the folders corpus, covariates, multivariate and bench")
    add("sections", nargs="+", choices=["all", *SECTIONS], metavar="section", help="or all")
    add("--database", type=Path, help="that of build_shipped.py, beside DATABASE-held-out")
    add("--work", type=Path, help="keep slow results here, and use those that are there")
    add("--copy", type=Path, help="write into a copy of the docs in this folder")
    add("--toy", action="store_true", help="measure just enough to show that a section works")
    add(
        "--stacked",
        action="store_true",
        help="one call for all windows of a modern task, with --alone, since related series "
        "would show each other the answers",
    )
    args = parser.parse_args()
    args.sections = list(SECTIONS) if "all" in args.sections else args.sections
    needy = [name for name in args.sections if SECTIONS[name].needs_database]
    if needy and not args.database:
        parser.error(f"give --database, or leave out {', '.join(needy)}")
    if args.toy and not args.copy:
        parser.error("the figures of --toy do not belong in the manual, so give --copy")
    return args


def prefer_this_project() -> None:
    """The scorers call `metarec`, which must run this code, whichever clone is installed."""
    for name, first in {"PATH": Path(sys.executable).parent, "PYTHONPATH": PROJECT}.items():
        os.environ[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))


def succeeds(name: str, run: Run) -> bool:
    """A section that fails does not cost the others their turn."""
    print(f"Measuring {name}…", flush=True)
    start = time.monotonic()
    try:
        blocks = pkgutil.resolve_name(SECTIONS[name].function)(run)
        print(*blocks.values(), sep="\n\n")
        write(blocks, run.project)
    except Exception:
        traceback.print_exc()
        return False
    print(f"{name} took {time.monotonic() - start:.0f} s.\n", flush=True)
    return True


def main() -> None:
    args = arguments()
    prefer_this_project()
    if args.copy and not (args.copy / "docs").exists():
        shutil.copytree(PROJECT / "docs", args.copy / "docs")
        shutil.copy(PROJECT / "README.md", args.copy)
    with tempfile.TemporaryDirectory() as scratch:
        work = (args.work or Path(scratch)) / ("toy" if args.toy else "")
        work.mkdir(parents=True, exist_ok=True)
        run = Run(args.data, work, args.copy or PROJECT, args.database, args.toy, args.stacked)
        failed = [name for name in args.sections if not succeeds(name, run)]
    if failed:
        sys.exit(f"Failed, and left as they were: {', '.join(failed)}")


if __name__ == "__main__":
    main()
