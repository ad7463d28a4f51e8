"""A meta-database: windows of series, their features, and what each candidate forecast.

It is a folder of Parquet shards with a manifest. This package stores and reads it, and knows no
forecasting. Start from `Database.open`: the other classes are what its methods return.
"""

from metadb.database import Database, Features, Forecasts, Tensor
from metadb.errors import DatabaseError
from metadb.schema import FAILED, NOT_RUN, OK

__all__ = [
    "FAILED",
    "NOT_RUN",
    "OK",
    "Database",
    "DatabaseError",
    "Features",
    "Forecasts",
    "Tensor",
]
