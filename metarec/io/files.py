"""A file to a table."""

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.options import ReadOptions
from metarec.io.table import Log, Table


def read_file(path: str, options: ReadOptions, log: Log) -> Table:
    try:
        return Table(pd.read_parquet(path) if path.endswith(".parquet") else pd.read_csv(path))
    except OSError as error:
        raise MetarecError(f"{error.strerror}. Check the path.") from error
