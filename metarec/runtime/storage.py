"""What goes wrong in opening a stored thing, as errors that name the file and the way out."""

from collections.abc import Iterator
from contextlib import contextmanager

from metadb import DatabaseError
from metarec.errors import MetarecError

DEFAULT_DATABASE = "metarec-db"
"""The folder that `build-db` writes and that other commands read, unless told another."""
_MISREAD = (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError)
"""What reading arbitrary JSON as a known structure can raise, beside RecursionError."""


@contextmanager
def database_errors() -> Iterator[None]:
    """Raise a missing, damaged, newer or busy database as a MetarecError."""
    try:
        yield
    except DatabaseError as error:
        raise MetarecError("database", "{cause}", cause=str(error)) from error


@contextmanager
def stored_file(path: object, what: str, way_out: str) -> Iterator[None]:
    """Around the reading of a file that may be anything. `way_out` is a notice's template."""
    try:
        yield
    except (*_MISREAD, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        template = "{path} is no {what}, or is damaged ({cause}). " + way_out
        raise MetarecError("damaged_file", template, path=path, what=what, cause=cause) from error


def check_version(path: object, version: int, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > newest:
        raise MetarecError(
            "newer_format",
            "{path} has format version {version}, which is newer than this metarec reads "
            "({newest}). Upgrade metarec.",
            path=path,
            version=version,
            newest=newest,
        )
