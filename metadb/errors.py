"""The one error of this package."""


class DatabaseError(Exception):
    """A database is missing, damaged, too new, in use, or cannot be written."""
