"""How long work reports to whoever is watching. The library itself prints nothing."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called with the name of a stage, the amount done and the amount in all."""


def silent(stage: str, done: float, total: float) -> None:
    """The progress callback for when nobody is watching."""
