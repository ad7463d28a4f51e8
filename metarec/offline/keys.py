"""Stable keys and random numbers.

Every random choice of a build is keyed by what it is about, not taken from one shared stream. So
it is the same in any process and any order, and it stays the same when the corpus grows.
"""

import hashlib

import numpy as np

from metarec.series.series import Series

KEY_LIMIT = 2**63
"""Keys are spread evenly below this, so they fit a signed 64-bit column."""


def key_of(*parts: object) -> int:
    """A key for plain numbers and strings, and for tuples of them."""
    digest = hashlib.blake2b("\x1f".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def rng_for(*parts: object) -> np.random.Generator:
    """A random generator that depends on `parts` alone."""
    return np.random.default_rng(key_of(*parts))


def rounded(amount: float, *parts: object) -> int:
    """`amount` rounded up or down at random, so that many small amounts keep their total."""
    return int(amount + key_of(*parts) / KEY_LIMIT)


def fingerprint(series: Series) -> int:
    """A key for a series' name, values, calendar, seasons and covariates."""
    values = hashlib.blake2b(np.asarray(series.values, "<f8").tobytes()).hexdigest()
    calendar = series.calendar
    others = [
        (one.name, hashlib.blake2b(one.values.tobytes()).hexdigest()) for one in series.covariates
    ]
    others += [(series.holidays, "")] if series.holidays else []
    return key_of(series.id, values, calendar.frequency, calendar.start, series.seasons, *others)
