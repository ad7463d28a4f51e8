"""What the forms for data in parts share: each part holds whole series, and has its own notices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.notices import Notice, as_notice

Hashes = NDArray[np.uint64]
DASK_INDEX = "__null_dask_index__"
"""The name under which Dask stores an index that has none."""


def options_for_a_part(options: Options) -> Options:
    if options.joint:
        template = "{--joint} needs all the series at once. Give one table, or leave it out."
        raise MetarecError("joint_in_parts", template)
    if options.reconcile:
        template = "{--reconcile} needs all the series at once. Give one table, or leave it out."
        raise MetarecError("reconcile_in_parts", template)
    return replace(options.here, reading=options.reading, choices=options.choices)


def hashes_of(keys: pd.DataFrame) -> Hashes:
    """One for each distinct row. Eight bytes a series are all that has to meet in one place."""
    return np.unique(pd.util.hash_pandas_object(keys.drop_duplicates().astype(str), index=False))


def split_series(parts: Sequence[Hashes]) -> tuple[int, list[int]] | None:
    """The hash of a series that is in several parts, and the positions of those."""
    everyone = np.concatenate([np.empty(0, np.uint64), *parts])
    everyone.sort()
    if not len(repeated := everyone[1:][everyone[1:] == everyone[:-1]]):
        return None
    return int(repeated[0]), [at for at, part in enumerate(parts) if repeated[0] in part]


def check_order(keys: pd.DataFrame) -> None:
    """Without times, only the rows' order makes a series, and Dask's shuffle does not keep that.

    Its trace is an index that numbers the rows in another order. `keys` has a part's id columns.
    """
    if keys.index.dtype.kind not in "iu" or not keys.index.is_unique:
        return
    series = pd.util.hash_pandas_object(keys.assign(**{"": 0}), index=False).to_numpy()
    if (pd.Series(keys.index, dtype="int64").groupby(series).diff() < 0).any():
        raise MetarecError(
            "rows_out_of_order",
            "There is no time column, and the rows are not in the order of their index, as after "
            "a shuffle. If the index is right, call .map_partitions(pandas.DataFrame.sort_index) "
            "on the Dask frame. If the rows are, call .reset_index(drop=True).",
        )


def gathered(parts: Iterable[tuple[str, Sequence[str]]], noun: str) -> list[Notice]:
    """One line for each cause, from the name and the notices of every part."""
    causes: dict[str, tuple[Notice, list[str]]] = {}
    everyone = list(parts)
    for name, notices in everyone:
        for notice in map(as_notice, notices):
            causes.setdefault(notice.code, (notice, []))[1].append(name)
    template = "In {count:,} of {total:,} " + noun + ", such as {example:names}: {notice}"
    return [
        notice.within(template, count=len(set(names)), total=len(everyone), example=names[0])
        for notice, names in causes.values()
    ]
