"""Where the storage package's errors become ours: it cannot import metarec itself."""

from collections.abc import Iterator
from contextlib import contextmanager

from metadb import DatabaseError
from metarec.errors import MetarecError

DEFAULT_DATABASE = "metarec-db"
"""The folder that `build-db` writes and that other commands read, unless told another."""


@contextmanager
def database_errors() -> Iterator[None]:
    """Raise a missing, damaged, newer or busy database as a MetarecError."""
    try:
        yield
    except DatabaseError as error:
        raise MetarecError("database", "{cause}", cause=str(error)) from error
