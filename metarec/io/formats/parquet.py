"""Parquet files."""

from typing import Any

import pandas as pd
import pyarrow as pa

from metarec.io.formats.in_memory import as_table, from_arrow
from metarec.io.formats.source import damaged
from metarec.io.limits import MAX_VALUES, check_shape, check_size
from metarec.io.table import Table

PARQUET = b"PAR1"
TEXTS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_parquet(data: bytes) -> Table:
    from pyarrow import parquet

    pa.array(pd.array([], "period[D]"))  # only now does Arrow know pandas' type for periods
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        _check_shape(file.metadata, len(data))
        table = parquet.ParquetFile(
            pa.BufferReader(data),
            # As codes, ten million repeats of an id cost 40 MB and not a gigabyte.
            read_dictionary=[one.name for one in file.schema_arrow if one.type in TEXTS],
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",  # nanoseconds wrap round before 1677 and after 2262
        ).read()
        table.validate(full=True)
        frame = from_arrow(table, split_blocks=True, self_destruct=True)
    except MemoryError:  # Arrow's is an ArrowException too
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, SyntaxError) as error:
        raise damaged("Parquet file", error) from error
    del table
    pa.default_memory_pool().release_unused()
    return as_table(frame)


def _check_shape(metadata: Any, file_size: int) -> None:
    rows, columns = metadata.num_rows, metadata.num_columns
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    # Lists hold more values than they have rows.
    cells = sum(group.column(at).num_values for group in groups for at in range(columns))
    check_size(cells, MAX_VALUES, "cells", "Split the file, or drop columns.")
    check_shape(rows, columns, cells, file_size)
