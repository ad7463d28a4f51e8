"""Parquet files."""

import pyarrow as pa

from metarec.io.formats.source import damaged
from metarec.io.frames import as_table
from metarec.io.limits import MAX_VALUES, check_size
from metarec.io.table import Table

PARQUET = b"PAR1"


def read_parquet(data: bytes) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_size(cells, MAX_VALUES, "cells", "Split the file, or drop columns.")
        # As codes, ten million repeats of an id cost 40 MB and not a gigabyte.
        texts = [
            one.name for one in file.schema_arrow if one.type in (pa.string(), pa.large_string())
        ]
        table = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
        table.validate(full=True)
        frame = table.to_pandas(date_as_object=False, split_blocks=True, self_destruct=True)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, SyntaxError) as error:
        raise damaged("Parquet file", error) from error
    del table
    pa.default_memory_pool().release_unused()
    return as_table(frame)
