"""The models that were chosen on an earlier run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.saved import read_choices
from metarec.models import catalogue
from metarec.notices import Notice

JOINT_ID = "joint"
"""Of the one choice for a multivariate data set."""
NO_CHOICE = Notice("no_earlier_choice", "It is not in {--choices}, so its model is chosen afresh.")


def with_choices(dataset: Dataset, source: Any, joint: bool, whole: bool) -> Dataset:
    """Each series with its own. `whole` is for all the data, and not a part of it."""
    choices, ids = read_choices(source), [one.id for one in dataset.series]
    choices = dict.fromkeys(ids, choices[JOINT_ID]) if joint and JOINT_ID in choices else choices
    try:
        names = {name: catalogue.find(name).name for name in {*map(choices.get, ids)} if name}
    except MetarecError as error:
        raise MetarecError(error.notice.within("In {--choices}: {notice}")) from None
    series = tuple(
        replace(one, choice=names[choices[one.id]])
        if one.id in choices
        else replace(one, notices=(*one.notices, NO_CHOICE))
        for one in dataset.series
    )
    gone = _gone(list(choices), ids) if whole else []
    return replace(dataset, series=series, notices=(*dataset.notices, *gone))


def _gone(chosen: Sequence[str], ids: Sequence[str]) -> list[Notice]:
    """Items are dropped every month, but a file that fits no series is the wrong file."""
    present = set(ids)
    gone = [id for id in chosen if id not in present]
    if len(gone) == len(chosen):
        raise MetarecError(
            "choices_gone",
            "{--choices} has models for {ids:names}, and the data has none of those, but "
            "{present:names}. Give the choices that were made on it, with the same {--id}.",
            ids=gone,
            present=ids,
        )
    template = "{--choices} has models for {ids:names}, which the data no longer has."
    return [Notice("choices_gone", template, ids=gone)] if gone else []
