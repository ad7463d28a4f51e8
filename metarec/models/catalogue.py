"""Every family and candidate, ours and the user's, by name."""

import difflib
import importlib
import importlib.util
import math
import os
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType

from metarec.errors import MetarecError, missing_extra
from metarec.models import fast, slow
from metarec.models.candidate import Candidate, Family
from metarec.runtime.paths import user_path

FAMILIES_VARIABLE = "METAREC_FAMILIES"
"""Lists modules or .py files that define a FAMILY, separated as in PATH."""
ENTRY_POINTS = "metarec.families"
_MODULES_OF_EXTRA = {"deep": ("torch", "gluonts")}

_registered: dict[str, Family] = {}


def families() -> tuple[Family, ...]:
    """All families, including those whose extra is not installed."""
    found = _discovered(os.environ.get(FAMILIES_VARIABLE, ""))
    return (*fast.FAMILIES, *slow.FAMILIES, *(found | _registered).values())


def candidates() -> tuple[Candidate, ...]:
    return tuple(candidate for family in families() for candidate in family.candidates)


@cache
def fast_tier() -> tuple[Candidate, ...]:
    """The built-in candidates that run on every window."""
    return tuple(candidate for family in fast.FAMILIES for candidate in family.candidates)


def runnable(names: Iterable[str]) -> list[Candidate | None]:
    """Each named candidate, or None if it is unknown or not installed here."""
    names, known = list(names), _built_in()
    among: Iterable[Family] = (*fast.FAMILIES, *slow.FAMILIES)
    # Looking for users' families takes a while, so it waits until a name calls for it.
    if not all(name in known for name in names):
        among, known = families(), {candidate.name: candidate for candidate in candidates()}
    absent = {family.name for family in among if not is_installed(family)}
    return [c if c and c.family not in absent else None for c in map(known.get, names)]


@cache
def _built_in() -> dict[str, Candidate]:
    return {c.name: c for family in (*fast.FAMILIES, *slow.FAMILIES) for c in family.candidates}


def register(family: Family) -> None:
    """Add a family for the rest of this process, or replace one that was added before."""
    _registered[family.name] = _checked(family, others=_registered.values())


def family_named(name: str) -> Family:
    known = {family.name: family for family in families()}
    if name not in known:
        raise MetarecError(f"There is no family {name!r}. Choose from {', '.join(known)}.")
    return known[name]


def find(name: str) -> Candidate:
    """The candidate of this name. A family's name stands for its usual candidate."""
    known = {candidate.name: candidate for candidate in candidates()}
    known = {family.name: known[family.usual] for family in families()} | known
    if name not in known:
        close = difflib.get_close_matches(name, known, n=3)
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        raise MetarecError(f"There is no model {name!r}.{hint} `metarec models` lists them all.")
    _require(family_named(known[name].family))
    return known[name]


def select(only: Iterable[str] | None = None) -> tuple[Candidate, ...]:
    """The candidates of the named families, or of all families that can run here."""
    if only is None:
        chosen = [family for family in families() if is_installed(family)]
    else:
        names = [only] if isinstance(only, str) else dict.fromkeys(only)
        chosen = [_require(family_named(name)) for name in names]
    return tuple(candidate for family in chosen for candidate in family.candidates)


def is_installed(family: Family) -> bool:
    return family.extra is None or has_extra(family.extra)


@cache
def has_extra(extra: str) -> bool:
    return all(importlib.util.find_spec(name) for name in _MODULES_OF_EXTRA.get(extra, ()))


def _require(family: Family) -> Family:
    if not is_installed(family):
        raise missing_extra(f"The family {family.name}", str(family.extra))
    return family


def _checked(family: Family, others: Iterable[Family]) -> Family:
    if not isinstance(family, Family):
        raise MetarecError(f"Expected a metarec.Family, but got {type(family).__name__}.")
    if family.tier != "slow":
        raise MetarecError(f"Leave the tier of {family.name} as 'slow': only ours can be 'fast'.")
    if not 0 < family.seconds < math.inf:
        raise MetarecError(f"The seconds of {family.name} are {family.seconds}. Give more than 0.")
    if family.usual not in (own := [candidate.name for candidate in family.candidates]):
        raise MetarecError(
            f"The usual candidate of {family.name}, {family.usual}, is not among its candidates. "
            f"Give a whole name, such as {own[0]}."
        )
    taken = [*fast.FAMILIES, *slow.FAMILIES, *(f for f in others if f.name != family.name)]
    if family.name in {other.name for other in taken}:
        raise MetarecError(f"There is already a family {family.name!r}. Choose another name.")
    names = {candidate.name for other in taken for candidate in other.candidates}
    for candidate in family.candidates:
        if candidate.name in names:
            raise MetarecError(f"There is already a model {candidate}. Rename its function.")
        names.add(candidate.name)
    return family


@cache
def _discovered(sources: str) -> dict[str, Family]:
    from importlib.metadata import entry_points

    places = [point.value for point in entry_points(group=ENTRY_POINTS)]
    found: dict[str, Family] = {}
    for place in [*places, *filter(None, sources.split(os.pathsep))]:
        family = _checked(_load(place), others=found.values())
        found[family.name] = family
    return found


def _load(place: str) -> Family:
    try:
        if place.endswith(".py"):
            return _import_file(user_path(place)).FAMILY
        module, _, attribute = place.partition(":")
        return getattr(importlib.import_module(module), attribute or "FAMILY")
    except Exception as error:
        raise MetarecError(
            f"The family in {place} could not be loaded ({type(error).__name__}: {error}). "
            f"Mend it, or take it out of ${FAMILIES_VARIABLE} or uninstall it."
        ) from error


def _import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"metarec_family_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
