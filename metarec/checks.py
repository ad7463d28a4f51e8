"""Refusing a bad option at once, before it can fail far from its cause."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

from metarec.errors import MetarecError


def several(value: Any) -> tuple[Any, ...]:
    """An option that takes nothing, one thing or several, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def check(name: str, value: object, holds: bool, wanted: str) -> None:
    """`name` is the option's, as a keyword and as a flag, and `wanted` says what it takes."""
    if not holds:
        template = "{option} is {value!r}. Give {wanted}."
        raise MetarecError("bad_option", template, option=name, value=value, wanted=wanted)


def check_type(name: str, value: object, allowed: Any, wanted: str) -> None:
    check(name, value, isinstance(value, allowed), wanted)


def check_count(name: str, value: Any, least: int = 1) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    check(name, value, whole and value >= least, f"a whole number from {least}")


def check_seconds(name: str, value: Any, or_zero: bool = False) -> None:
    real = isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf
    wanted = f"a number of seconds {'from' if or_zero else 'above'} 0"
    check(name, value, real and (or_zero or value > 0), wanted)


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        template = "There is no {what} {value!r}. Use one of {choices:join}."
        raise MetarecError("bad_choice", template, what=what, value=value, choices=list(choices))
