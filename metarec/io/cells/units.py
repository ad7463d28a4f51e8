"""Numbers whose unit changes from cell to cell, as dashboards write them: 900 MiB, 1.2 GiB."""

from collections.abc import Mapping, Sequence

import numpy as np

from metarec.notices import Notice
from metarec.series.series import Array

_LARGE = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_BINARY = {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_WORDS = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
_SMALL = {"m": 1e-3, "μ": 1e-6, "u": 1e-6, "n": 1e-9}


def _scaled(base: str, prefixes: Mapping[str, float], **others: float) -> dict[str, float]:
    return {prefix + base: size for prefix, size in ({"": 1.0} | dict(prefixes)).items()} | others


QUANTITIES = (
    *(
        _scaled(base, _LARGE | _BINARY)
        for base in ("B", "B/s", "b/s", "bps", "bit", "ops/s", "io/s")
    ),
    *(_scaled(base, _LARGE | _SMALL) for base in ("W", "Wh", "V", "Hz", "Pa")),
    _scaled("s", _SMALL, sec=1, min=60, mins=60, h=3600, hour=3600, hours=3600, days=86_400),
    _scaled("g", _SMALL, kg=1e3, t=1e6, oz=28.349523125, lb=453.59237, lbs=453.59237),
    _scaled("m", _SMALL, cm=1e-2, km=1e3),
    _scaled("l", _SMALL, cl=1e-2, hl=1e2),
    _scaled("", _WORDS, k=1e3, K=1e3, M=1e6, Mil=1e6, mn=1e6, Bil=1e9, bn=1e9, Tri=1e12),
)
"""For each quantity, the size of each of its units."""
UNIT = "|".join(sorted({name.lower() for sizes in QUANTITIES for name in sizes if len(name) > 1}))
"""In lower case. A single letter against a number more often stands for a footnote or a million."""
FOOTNOTES = frozenset("epr")
"""Estimated, provisional and revised."""


def to_one_unit(units: Sequence[str]) -> tuple[Array, list[str]]:
    """The factors that bring values in these units to the smallest unit of their quantity."""
    factors = dict.fromkeys(units, 1.0)
    left = {unit for unit in factors if unit.lower() not in FOOTNOTES}
    notices: list[str] = []
    kinds = set()
    for quantity in QUANTITIES:
        sizes = {unit: size for unit in sorted(left) if (size := _size(unit, quantity))}
        if len(sizes) > 1:
            smallest = min(sizes, key=sizes.__getitem__)
            factors |= {unit: size / sizes[smallest] for unit, size in sizes.items()}
            left -= sizes.keys()
            kinds.add(smallest)
            if converted := [unit for unit in sizes if factors[unit] != 1]:
                template = "Values in {units:names} were converted to {unit}."
                notices.append(
                    Notice(
                        "converted_units",
                        template,
                        units=converted,
                        unit=smallest or "plain numbers",
                    )
                )
    if len(others := sorted({unit.lower() for unit in left | kinds} - {""})) > 1:
        notices.append(
            Notice(
                "mixed_units",
                "The numbers are in {units:names}, which could not be converted. "
                "Within a series, give them one unit, with a minus sign where one is meant.",
                units=others,
            )
        )
    return np.array([factors[unit] for unit in units]), notices


def _size(unit: str, quantity: dict[str, float]) -> float | None:
    """Letter case matters only where it must, as between mW and MW."""
    if unit in quantity or any(unit in other for other in QUANTITIES):
        return quantity.get(unit)
    alike = {size for name, size in quantity.items() if name.lower() == unit.lower()}
    return max(alike, default=None)
