"""A candidate as a snippet that people can take away and run."""

import ast
from itertools import takewhile

from metarec.models import representations
from metarec.models.candidate import Candidate
from metarec.models.catalogue import families
from metarec.models.tags import Tag
from metarec.series.window import DIGITS, look_back

_OFFSET = "offset = max(0.25 * values.mean(), 1e-6) if values.min() <= 0 else 0.0\n"
_GUERRERO = """\
size = {size}  # Guerrero: the power that makes the spread most alike across blocks of this size
blocks = (values + offset)[len(values) % size :].reshape(-1, size)
powers = np.array({powers})
ratios = blocks.std(axis=1)[:, None] * blocks.mean(axis=1)[:, None] ** (powers - 1)
unevenness = (ratios**2).sum(axis=0) / np.maximum(ratios.sum(axis=0), 1e-9) ** 2
power = powers[unevenness.round(9).argmin()] if len(blocks) > 1 else 0.5
"""
_CHANGES: dict[representations.Change, tuple[str, str]] = {
    representations.smoothed: (
        "for time in range(1, len(values)):  # exponential smoothing\n"
        "    values[time] += {memory} * (values[time - 1] - values[time])\n",
        "",
    ),
    representations.differenced: (
        "last, values = values[-1], np.diff(values)\n",
        "forecast = last + np.cumsum(forecast)\n",
    ),
    representations.log: (
        _OFFSET + "values = np.log(values + offset)\n",
        "forecast = np.exp(forecast) - offset\n",
    ),
    representations.boxcox: (
        _OFFSET + _GUERRERO + "values = (values + offset) ** power\n",
        "forecast = np.maximum(forecast, 0) ** (1 / power) - offset\n",
    ),
}
"""The lines before and after the model, for each change that can be written out."""


def to_code(
    candidate: Candidate,
    horizon: int,
    seasons: tuple[int, ...] = (),
    frequency: str | None = None,
    length: int = 0,
) -> str:
    """Python that reads a variable `y` and sets `forecast` to an array of `horizon` values.

    It uses only the model's own library where there is one, and otherwise calls metarec.
    The rest describes the window for which the candidate was chosen. Its `length` counts because
    a window also keeps values for a season that it is still too short to show.
    """
    seasons = tuple(int(season) for season in seasons)
    write = next((f.to_code for f in families() if f.name == candidate.family), None)
    if write and Tag.FOUNDATION in candidate.tags:
        return write(candidate, horizon, seasons, frequency)
    changes = candidate.representation.changes
    if write is None or not all(change in _CHANGES for change in changes):
        season = list(seasons) if len(seasons) > 1 else (*seasons, 1)[0]
        return metarec_call(candidate, horizon, season=str(season))

    imports, definitions, fit = _sections(write(candidate, horizon, seasons, frequency))
    before = "".join(_CHANGES[change][0] for change in changes).format(
        memory=1 - representations.SMOOTHING,
        powers=representations.BOXCOX_POWERS.round(9).tolist(),
        size=max((*seasons[:1], 2)),
    )
    after = "".join(_CHANGES[change][1] for change in reversed(changes))
    annotations = "from __future__ import annotations\n\n" if _is_annotated(definitions) else ""
    return (
        f"# {candidate}, for values `y` with no gaps, outliers or zeros before a launch\n"
        f"{annotations}import numpy as np\n{imports}\n{definitions}"
        f"values = np.asarray(y, dtype=float)[-{max(look_back(seasons, horizon), length)}:]\n"
        "# Scale to a mean size of 1, and flip a series that is mostly negative.\n"
        "mirrored = np.sign(values).sum() + 0.5 * np.sign(values[-1]) < 0\n"
        "unit = (-1 if mirrored else 1) * (np.abs(values).mean() or 1.0)\n"
        f"values = np.round(values / unit, {DIGITS})\n"
        f"{before}\n{fit}\n{after}"
        "floor = -np.inf if np.min(y) < 0 else 0.0  # what was never negative stays so\n"
        "forecast = np.maximum(forecast * unit, floor)\n"
    )


def _sections(code: str) -> tuple[str, str, str]:
    """A family's code as its leading imports, what ends with its last function, and the rest."""
    lines = code.strip().splitlines()
    statements = ast.parse(code.strip()).body
    leading = takewhile(lambda each: isinstance(each, ast.Import | ast.ImportFrom), statements)
    imports_end = max((each.end_lineno or 0 for each in leading), default=0)
    functions = (each for each in statements if isinstance(each, ast.FunctionDef))
    functions_end = max((each.end_lineno or 0 for each in functions), default=imports_end)
    imports, definitions, rest = (
        "\n".join(part).strip()
        for part in (lines[:imports_end], lines[imports_end:functions_end], lines[functions_end:])
    )
    return imports and f"{imports}\n", definitions and f"{definitions}\n\n\n", f"{rest}\n"


def _is_annotated(code: str) -> bool:
    """Outside the bodies of its functions, where Python would evaluate the annotations."""
    tree = ast.parse(code)
    nodes = [*tree.body, *(one for one in ast.walk(tree) if not isinstance(one, ast.AnnAssign))]
    return any(getattr(one, "annotation", None) or getattr(one, "returns", None) for one in nodes)


def metarec_call(candidate: Candidate, horizon: int, **keywords: str) -> str:
    """The same through `metarec.forecast`. The values of further `keywords` are source code."""
    given = "".join(f"{name}={value}, " for name, value in keywords.items())
    return (
        "import metarec\n\n"
        f'table = metarec.forecast(y, horizon={horizon}, {given}model="{candidate}")\n'
        'forecast = table["forecast"].to_numpy()\n'
    )
