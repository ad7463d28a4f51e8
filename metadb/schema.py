"""The tables of a database. Each is a folder of Parquet shards, keyed by `window`.

Values are normalised: multiply by the window's `unit` for the series' own.
"""

import pyarrow as pa

FORMAT_VERSION = 3

NOT_RUN, OK, FAILED = 0, 1, 2
"""The states of a cell."""

NOT_FINITE = "the forecast was not finite"
"""Why a dense cell failed: that table has no room for other reasons."""

WINDOWS = pa.schema(
    [
        ("window", pa.int64()),
        ("collection", pa.string()),
        ("series", pa.string()),
        ("group", pa.string()),
        ("simulated", pa.bool_()),
        ("origin", pa.string()),
        ("parents", pa.list_(pa.string())),
        ("related_groups", pa.list_(pa.string())),
        ("joint", pa.string()),
        ("kind", pa.string()),
        ("frequency", pa.string()),
        ("seasons", pa.list_(pa.int32())),
        ("traits", pa.list_(pa.string())),
        ("end", pa.int64()),
        ("length", pa.int64()),
        ("horizon", pa.int64()),
        ("unit", pa.float64()),
        ("mase_scale", pa.float64()),
        ("rmsse_scale", pa.float64()),
        ("history", pa.list_(pa.float64())),
        ("truth", pa.list_(pa.float64())),
        ("dates", pa.list_(pa.timestamp("ms"))),
        ("filled", pa.list_(pa.int32())),
        ("distant", pa.list_(pa.float32())),
        ("periods", pa.list_(pa.float64())),
        ("covariate_names", pa.list_(pa.string())),
        ("known_covariates", pa.list_(pa.float64())),
        ("past_covariates", pa.list_(pa.float64())),
    ]
)
"""`windows/`: one row per window. `filled` has the positions of gaps in the history.

`distant` has the values before the history. Dates and covariates begin with those, and covariates
are a table in row order, whose columns are the known ones and then the past ones.
"""

ADDED = ("filled", "distant", "periods", "covariate_names", "known_covariates", "past_covariates")
"""The columns that shards of version 1 lack. They are read as null."""

BULKY = ("history", "truth", "dates", *ADDED)
"""The columns of `windows/` that are read only on request."""

FEATURES = pa.schema(
    [("window", pa.int64()), ("layout", pa.string()), ("values", pa.list_(pa.float32()))]
)
"""`features/GROUP/`: one row per window. The manifest's `layouts` names the values."""

DENSE = pa.schema(
    [
        ("window", pa.int64()),
        ("layout", pa.string()),
        ("ran", pa.list_(pa.bool_())),
        ("seconds", pa.list_(pa.float32())),
        ("forecasts", pa.list_(pa.float32())),
    ]
)
"""`dense/`: one row per window, for the candidates that the manifest's `layouts` names.
`forecasts` holds the whole horizon of the first candidate, then of the second, and so on."""

CELLS = pa.schema(
    [
        ("window", pa.int64()),
        ("candidate", pa.string()),
        ("seconds", pa.float32()),
        ("failure", pa.string()),
        ("forecast", pa.list_(pa.float32())),
    ]
)
"""`cells/`: one row per cell of the candidates that run on some windows only."""
