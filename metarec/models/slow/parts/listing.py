"""A method's own source as a snippet that runs without metarec."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

from metarec.models.candidate import Candidate


def listing(function: Callable[..., Any]) -> str:
    """The source of a function, after the constants and helpers that it uses.

    They may use numpy as `np`, and must import anything else themselves.
    """
    constants: dict[str, str] = {}
    definitions: dict[str, str] = {}

    def add(wrapped: Callable[..., Any]) -> None:
        plain = inspect.unwrap(wrapped)
        source = _plain_source(plain)
        for name in _names_used(source):
            value = plain.__globals__.get(name)
            if isinstance(value, int | float):
                constants[name] = f"{name} = {value!r}\n"
            elif inspect.isfunction(value) and name not in definitions:
                add(value)
        definitions[plain.__name__] = source

    add(function)
    return "\n\n".join(["".join(constants.values()), *definitions.values()]).lstrip()


def _plain_source(function: Callable[..., Any]) -> str:
    """Without our decorators and annotations, whose names a snippet does not have."""
    source = inspect.getsource(function)
    lines = source.splitlines(keepends=True)
    found = [one for one in ast.walk(ast.parse(source)) if isinstance(one, ast.FunctionDef)]
    for one in sorted(found, key=lambda one: -one.lineno):
        for argument in ast.walk(one.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        assert one.returns is not None
        heading = f"{' ' * one.col_offset}def {one.name}({ast.unparse(one.args)}):\n"
        lines[one.lineno - 1 : one.returns.end_lineno] = [heading]
    return "".join(lines[found[0].lineno - 1 :])


def _names_used(source: str) -> list[str]:
    body = ast.parse(source).body[0]
    return list(dict.fromkeys(node.id for node in ast.walk(body) if isinstance(node, ast.Name)))


def listed(
    candidate: Candidate, horizon: int, seasons: tuple[int, ...], frequency: str | None
) -> str:
    """`Family.to_code` for a method written with `@each_series`."""
    past = f"values=values, seasons={seasons}, season={(*seasons, 1)[0]}, drivers=None"
    return _program(candidate, horizon, past)


def listed_joint(
    candidate: Candidate, horizon: int, seasons: tuple[int, ...], frequency: str | None
) -> str:
    """`Family.to_code` for a method that takes all rows at once."""
    past = f"values=values[None], lengths=np.array([len(values)]), seasons={seasons}"
    return _program(candidate, horizon, past, "[0]")


def _program(candidate: Candidate, horizon: int, past: str, row: str = "") -> str:
    settings = "".join(f", {name}={value!r}" for name, value in candidate.parameters)
    return (
        f"from types import SimpleNamespace\n\n{listing(candidate.method)}\n\n"
        f"past = SimpleNamespace({past})\n"
        f"forecast = {candidate.method.__name__}(past, {horizon}{settings}){row}\n"
    )
