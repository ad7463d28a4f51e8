"""What programs may rely on. A release can add to `public_surface.txt`, but never take away."""

import inspect
import re
from pathlib import Path

import click
import pytest

import metadb
import metarec
from metarec.cli.app import COMMANDS, app
from metarec.models.catalogue import candidates

PROMISED = Path(__file__).with_name("public_surface.txt")
README = Path(__file__).parents[1] / "README.md"


def surface():
    for package in (metarec, metadb):
        for name in package.__all__:
            yield from describe(f"{package.__name__}.{name}", getattr(package, name))
    choice = metarec.recommend([1, 2, 4])
    for name, result in {"choice": choice, "choice.model": choice.model}.items():
        yield from (f"{name}.{part}" for part in dir(result) if not part.startswith("_"))
    for name in COMMANDS:
        options = app.get_command(click.Context(app), name).params
        yield from (f"{name} {flag}" for one in options for flag in one.opts + one.secondary_opts)
    yield from (f"model {candidate.family} {candidate}" for candidate in candidates())


def describe(name, thing):
    """A line for the name and for each argument, with its place if it can be given by place."""
    yield name
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return
    for place, argument in enumerate(inspect.signature(thing).parameters.values()):
        if not argument.name.startswith("_") and argument.name != "self":
            where = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
            yield f"{name}({argument.name}){where}"
    if inspect.isclass(thing):
        for part in vars(thing):
            if inspect.isroutine(getattr(thing, part)) and not part.startswith(("_", "set_")):
                yield from describe(f"{name}.{part}", getattr(thing, part))


def test_the_public_surface_is_exactly_what_was_promised():
    promised, offered = set(PROMISED.read_text().splitlines()), set(surface())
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
