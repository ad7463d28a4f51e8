"""What programs may rely on. A release can add to `public_surface.txt`, but never take away."""

import dataclasses
import inspect
import json
import re
import tempfile
from enum import Enum
from pathlib import Path

import click
import numpy as np
import pytest

import metadb
import metarec
from metarec import families
from metarec.cli.app import COMMANDS, app
from metarec.models.catalogue import candidates
from metarec.models.histories import Histories
from metarec.offline.build import Built
from metarec.offline.train import Trained
from metarec.series.series import Series
from metarec.series.window import cut

PROMISED = Path(__file__).with_name("public_surface.txt")
README = Path(__file__).parents[1] / "README.md"
STORED = Path(__file__).with_name("formats") / "database-1"

RESULTS = (metadb.Database, metadb.Features, metadb.Forecasts, metadb.Tensor, Built, Trained)
"""Only the library makes these, so their parts are promised and their constructors are not."""
FAMILY_BY_PLACE = ("name", "summary", "candidates")
FAMILY_OF_OURS = ("tier", "extra", "to_code")
"""Arguments that only the built-in families use."""
FOR_FAMILIES = ("values", "lengths", "seasons", "season", "frequency", "dates", "drivers")
"""What a method may read of its `past`."""


def surface():
    for package in (metarec, families, metadb):
        for name in package.__all__:
            yield from describe(f"{package.__name__}.{name}", getattr(package, name))
    yield from (f"metarec.families.Trait.{trait.name}" for trait in families.Trait)
    yield from describe("built", Built)
    yield from describe("trained", Trained)
    yield from (f"window column {column}" for column in metadb.Database.open(STORED).windows())
    choice = metarec.recommend([1, 2, 4])
    for name, result in {"choice": choice, "choice.model": choice.model}.items():
        yield from (f"{name}.{part}" for part in dir(result) if not part.startswith("_"))
    for name in COMMANDS:
        options = app.get_command(click.Context(app), name).params
        yield from (f"{name} {flag}" for one in options for flag in one.opts + one.secondary_opts)
    past = Histories.of([cut(Series("", np.ones(3)), 1)])
    for name, given in {"past": past.row(0), "joint past": past}.items():
        yield from (f"{name}.{part}" for part in FOR_FAMILIES if hasattr(given, part))
    yield from (f"error.{part}" for part in vars(metarec.MetarecError) if not part.startswith("_"))
    yield from (f"forecast attrs {key}" for key in metarec.forecast([1, 2, 4], 1).attrs)
    with tempfile.TemporaryDirectory() as folder:
        metarec.TunedModel.load(STORED.with_name("tuned-model-1.json")).save(f"{folder}/saved.json")
        yield from keys_of("tuned model", json.loads(Path(folder, "saved.json").read_text()))
    yield from (f"model {candidate.family} {candidate}" for candidate in candidates())


def keys_of(name, state):
    for item in state if isinstance(state, list) else [state]:
        for key, value in item.items() if isinstance(item, dict) else ():
            yield f"{name} {key}"
            yield from keys_of(f"{name} {key}", value if key != "parameters" else None)


def describe(name, thing):
    """A line for the name, and for each of its arguments, methods and, in a result, fields."""
    yield name
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception | Enum)):
        return
    if thing not in RESULTS:
        yield from arguments(name, thing)
    elif dataclasses.is_dataclass(thing):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
    for part, value in vars(thing).items() if inspect.isclass(thing) else ():
        offered = inspect.isroutine(getattr(thing, part)) or isinstance(value, property)
        if offered and not part.startswith(("_", "set_")):
            yield from describe(f"{name}.{part}", getattr(thing, part))


def arguments(name, function):
    """Each with its place, if it may be given by place."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        hidden = argument.name.startswith("_") or argument.name == "self"
        by_place = argument.kind not in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD)
        if function is metarec.Family:
            hidden, by_place = argument.name in FAMILY_OF_OURS, argument.name in FAMILY_BY_PLACE
        if not hidden:
            yield f"{name}({argument.name})" + (f" at {place}" if by_place else "")


def test_the_public_surface_is_exactly_what_was_promised():
    # Two lines give a place to `**` arguments, which no call can use.
    promised = set(
        re.sub(r"(\((reading|choices)\)) at \d+", r"\1", PROMISED.read_text()).splitlines()
    )
    offered = set(surface())
    assert not promised - offered, "This breaks programs written against an earlier release."
    assert not offered - promised, f"If these are to be kept for good, add them to {PROMISED.name}."


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(name, metarec_cli):
    status, out, _ = metarec_cli(name, "--help")
    assert status == 0
    assert f"metarec {name}" in out.partition("Example:")[2]


def test_the_readmes_examples_run(tmp_path, monkeypatch, metarec_cli):
    monkeypatch.chdir(tmp_path)
    text, names = README.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    assert len(names["result"]) == 24
    names["passengers"].to_csv("sales.csv")
    shell = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    commands = re.findall(r"^metarec ([^#\n]*)", shell, re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        assert metarec_cli(*command.split())[0] == 0, command
