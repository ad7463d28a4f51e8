"""The .tsf format of the Monash forecasting archive: a header, then a line for each series."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.limits import check_shape
from metarec.io.read_options import ReadOptions, frequency_alias
from metarec.io.table import Table
from metarec.series.calendar import Calendar

TSF = re.compile(rb"^@attribute\s", re.MULTILINE | re.IGNORECASE)
LAYOUT = "Each line needs its attributes and then its values, separated by colons."


def read_tsf(data: bytes, options: ReadOptions) -> Table:
    rows = data.count(b",") + 1
    check_shape(rows, 3, 3 * rows, len(data))  # of id, time and value
    lines = enumerate((line.strip() for line in data.decode().split("\n")), 1)
    attributes, frequency = [], None
    for _, line in lines:
        tag, *words = line.lower().split() or [""]
        if tag == "@data":
            break
        if tag == "@attribute" and words:
            attributes.append(words[-1])
        elif tag == "@frequency" and words:
            frequency = options.freq or frequency_alias(words[0])

    names: dict[str, None] = {}
    times, values = [], []
    for number, line in lines:
        if not line or line.startswith("#"):
            continue
        *fields, numbers = line.split(":")
        try:
            # In reverse, so that the first attribute of each type is the one kept.
            typed = dict(zip(attributes[::-1], fields[::-1], strict=True))
            values.append(np.array(numbers.replace("?", "nan").split(","), float))
            times.append(_times(typed.get("date"), frequency, len(values[-1])))
        except (ValueError, OverflowError, NotImplementedError) as error:
            raise MetarecError(
                "bad_tsf",
                "line {line} is not a series ({cause}). " + LAYOUT,
                line=number,
                cause=str(error),
            ) from error
        name = typed.get("string", f"T{len(values)}")
        while name in names:
            name = f"{name} ({len(values)})"
        names[name] = None
    if not values:
        raise MetarecError("bad_tsf", "there are no series after @data. " + LAYOUT)
    codes = np.repeat(np.arange(len(values)), [len(one) for one in values])
    columns = {
        "unique_id": pd.Categorical.from_codes(codes, list(names)),
        "ds": np.concatenate(times),
        "y": np.concatenate(values),
    }
    return Table(pd.DataFrame(columns, copy=False), typed=True, frequency=frequency)


def _times(start: str | None, frequency: str | None, length: int) -> np.ndarray:
    if start is None or frequency is None:
        return np.arange(1, length + 1)
    date, _, time = start.partition(" ")
    first = datetime.fromisoformat(f"{date}T{time.replace('-', ':') or '00'}")
    return Calendar(frequency, pd.Timestamp(first.replace(tzinfo=None))).instants(0, length)
