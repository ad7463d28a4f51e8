"""Every family and candidate, ours and the user's, by name."""

import difflib
import importlib
import importlib.util
import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

from metarec.checks import check_choice, check_seconds, check_type
from metarec.errors import MetarecError, missing_extra
from metarec.models import fast, slow
from metarec.models.candidate import Candidate, Family
from metarec.models.slow import foundation
from metarec.runtime.paths import user_path

FAMILIES_VARIABLE = "METAREC_FAMILIES"
"""Lists modules or .py files that define a FAMILY, separated as in PATH."""
ENTRY_POINTS = "metarec.families"
_MODULES_OF_EXTRA = {"deep": ("torch", "gluonts"), "foundation": ("torch", "chronos")}

_registered: dict[str, Family] = {}


def families() -> tuple[Family, ...]:
    """All families, including those whose extra is not installed."""
    return (*fast.FAMILIES, *slow.FAMILIES, *users_families())


def users_families() -> tuple[Family, ...]:
    return tuple((_discovered(os.environ.get(FAMILIES_VARIABLE, "")) | _registered).values())


def candidates() -> tuple[Candidate, ...]:
    return tuple(candidate for family in families() for candidate in family.candidates)


@cache
def fast_tier() -> tuple[Candidate, ...]:
    """The built-in candidates that run on every window."""
    return tuple(candidate for family in fast.FAMILIES for candidate in family.candidates)


def known(names: Sequence[str]) -> list[Candidate | None]:
    """Each named candidate, or None if there is no such one here."""
    by_name = _built_in()
    if not all(map(by_name.__contains__, names)):
        by_name = {candidate.name: candidate for candidate in candidates()}
    return list(map(by_name.get, names))


def families_of(names: Sequence[str]) -> Sequence[Family]:
    """At least the families of those of these candidates that are known here."""
    built_in = all(name in _built_in() for name in names)
    return (*fast.FAMILIES, *slow.FAMILIES) if built_in else families()


def runnable(names: Sequence[str]) -> list[Candidate | None]:
    """Each named candidate, or None if it is unknown or not installed here."""
    absent = {family.name for family in slow.FAMILIES if not is_installed(family)}
    return [one if one and one.family not in absent else None for one in known(names)]


@cache
def _built_in() -> dict[str, Candidate]:
    return {c.name: c for family in (*fast.FAMILIES, *slow.FAMILIES) for c in family.candidates}


def register(family: Family) -> None:
    """Add a family for the rest of this process, or replace one that was added before.

    Args:
        family: Your own.

    Examples:
        >>> metarec.register(family)  # doctest: +SKIP
    """
    _registered[family.name] = _checked(family, others=_registered.values())


def family_named(name: str) -> Family:
    by_name = {family.name: family for family in families()}
    check_choice("family", name, by_name)
    return by_name[name]


def find(name: str) -> Candidate:
    """The candidate of this name. A family's name stands for its default candidate."""
    by_name = {candidate.name: candidate for candidate in candidates()}
    by_name = {family.name: by_name[family.usual] for family in families()} | by_name
    if name.startswith(foundation.OTHER):
        by_name[name] = foundation.of_source(name.removeprefix(foundation.OTHER))
    if name not in by_name:
        close = difflib.get_close_matches(name, by_name, n=3)
        hint = " Did you mean {close:join}?" * bool(close)
        template = "There is no model {name!r}." + hint + " `metarec models` lists them all."
        raise MetarecError("unknown_model", template, name=name, close=close)
    _require(family_named(by_name[name].family))
    return by_name[name]


def select(only: Iterable[str] | None = None) -> tuple[Candidate, ...]:
    """The candidates of the named families, or of all that run here without a download."""
    if only is None:
        chosen = list(filter(is_at_hand, families()))
    else:
        names = [only] if isinstance(only, str) else dict.fromkeys(only)
        chosen = [_require(family_named(name)) for name in names]
    return tuple(candidate for family in chosen for candidate in family.candidates)


def is_installed(family: Family) -> bool:
    return family.extra is None or has_extra(family.extra)


def is_at_hand(family: Family) -> bool:
    """Whether it runs here, and with no download."""
    return is_installed(family) and family is not foundation.FAMILY


@cache
def has_extra(extra: str) -> bool:
    return all(importlib.util.find_spec(name) for name in _MODULES_OF_EXTRA.get(extra, ()))


def _require(family: Family) -> Family:
    if not is_installed(family):
        raise missing_extra(f"The family {family.name}", str(family.extra))
    return family


def _checked(family: Family, others: Iterable[Family]) -> Family:
    check_type("family", family, Family, "a metarec.Family")
    check_seconds("seconds", family.seconds)
    taken = [*fast.FAMILIES, *slow.FAMILIES, *(f for f in others if f.name != family.name)]
    own = [candidate.name for candidate in family.candidates]
    names = Counter([*own, *(candidate.name for other in taken for candidate in other.candidates)])
    repeated = next((name for name in own if names[name] > 1), None)
    faults = {
        "The default candidate of {name}, {usual}, is not among its candidates. "
        "Give a whole name, such as {first}.": family.usual not in own,
        "There is already a family {name!r}. Choose another name.": any(
            other.name == family.name for other in taken
        ),
        "There is already a model {model}. Rename its function.": repeated,
    }
    if template := next((text for text, holds in faults.items() if holds), None):
        fields = {"name": family.name, "usual": family.usual, "first": own[0], "model": repeated}
        raise MetarecError("bad_family", template, **fields)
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
            "family_not_loaded",
            "The family in {place} could not be loaded ({cause}). "
            "Mend it, or take it out of ${variable} or uninstall it.",
            place=place,
            cause=f"{type(error).__name__}: {error}",
            variable=FAMILIES_VARIABLE,
        ) from error


def _import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"metarec_family_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
