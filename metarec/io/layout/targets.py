"""The columns of values to forecast, and the rest."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from metarec.errors import MetarecError
from metarec.io.cells.kinds import GRAND_TOTAL, arrow_text, as_text
from metarec.io.cells.numbers import UNCLEAR, Numbers
from metarec.io.layout.names import TARGETS, is_date_name, is_id_name, is_unnamed
from metarec.io.layout.times import Times
from metarec.io.table import Log, in_column, plain
from metarec.notices import Notice, as_notice
from metarec.series.series import Array

ANSWERS = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}


def find_targets(
    frame: pd.DataFrame, numbers: Mapping[str, Numbers | None], found: Times, long: bool, log: Log
) -> list[str]:
    numeric = {name: one.values for name, one in numbers.items() if one is not None}
    empty = {name for name, values in numeric.items() if np.isnan(values).all()}
    filled = [name for name in numeric if name not in empty]
    if not filled:
        what = "no values" if numeric or not numbers else "no numbers in {columns:names}"
        raise MetarecError(
            "no_values",
            "there are " + what + ". A series needs a column of numbers. "
            "To count the rows of each step, pass {--repeats:count}.",
            columns=list(numbers),
        )

    def is_incidental(name: str) -> bool:
        counter = is_unnamed(name) and name == frame.columns[0] and np.all(numeric[name] % 1 == 0)
        row_id = is_id_name(name) or (counter and bool(found.columns))
        return row_id or name in found.spent or is_date_name(name) or frame[name].dtype.kind == "b"

    names = [name for name in filled if not is_incidental(name)] or filled
    if len(names) > 2 and GRAND_TOTAL.fullmatch(names[-1]):
        template = 'Left out the column "{column}". To read it, name it with {--target}.'
        log.notices.append(Notice("grand_total", template, column=names.pop()))
    conventional = long or found.columns == ("ds",)
    for wanted in TARGETS:
        # Further along in a wide table, "y" is more likely one series among others.
        if usual := [
            name for name in names[: None if conventional else 1] if plain(name) == wanted
        ]:
            if len(names) > 1 and not conventional:
                log.notices.append(
                    Notice(
                        "guessed_target",
                        'Only "{column}" was read. Pass {--target} for other columns.',
                        column=usual[0],
                    )
                )
            return usual[:1]
    if long and len(names) > 1:
        log.notices.append(
            Notice(
                "several_targets",
                "Each of {columns:names} makes a series for each id. Pass {--target} for just one, "
                "and {--exog} for covariates.",
                columns=list(names),
            )
        )
    if not long and len(names) > 1:  # an empty series among them is named, like any unusable one
        names += [name for name in numeric if name in empty and not is_unnamed(name)]
    return names


def target_values(name: str, numbers: Numbers | None, frame: pd.DataFrame, log: Log) -> Array:
    if numbers is None:
        raise MetarecError(
            "not_numbers",
            'the column "{column}" holds no numbers ({example:names}). '
            "Name another with {--target}.",
            column=name,
            example=as_text(frame[name].iloc[0]),
        )
    _check_clear(name, numbers)
    log.notices.extend(in_column(name, numbers.notices))
    return numbers.values


def other_values(column: pd.Series, numbers: Numbers | None, is_covariate: bool) -> np.ndarray:
    """Floats, or text for categories."""
    if numbers is None:
        labels = _labels(column, str.strip)
        return _answers_as_flags(labels) if is_covariate else labels
    if is_covariate:
        _check_clear(str(column.name), numbers)
    if is_covariate and np.isnan(numbers.values).all():
        # Among numbers an x stands for a missing one. By itself it ticks a box.
        return _labels(column, lambda cell: "x" if cell.strip().lower() == "x" else "")
    return numbers.values


def _check_clear(name: str, numbers: Numbers) -> None:
    for notice in map(as_notice, numbers.notices):
        if notice.code == UNCLEAR:
            raise MetarecError(notice.within('in the column "{column}", {notice}', column=name))


def _answers_as_flags(labels: np.ndarray) -> np.ndarray:
    """1 and 0, if there is nothing but yes and no."""
    flags = {one: ANSWERS.get(one.casefold()) for one in pd.unique(labels) if isinstance(one, str)}
    return labels if None in flags.values() else pd.Series(labels).map(flags).to_numpy(float)


def _labels(column: pd.Series, label: Callable[[str], str]) -> np.ndarray:
    text = arrow_text(column)
    distinct = pc.unique(text)
    labels = np.array([label(cell) or np.nan for cell in distinct.to_pylist()], object)
    return labels[pc.index_in(text, distinct).to_numpy()]
