"""The candidates that a recommender knows, and how they are related."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.models.tags import Tag
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Trait


@dataclass(frozen=True)
class CandidateIndex:
    """The pool comes first: the candidates that are on the shortlist of some kind of frequency.

    The others are ranked from features, and fitted only if they are chosen.
    """

    names: tuple[str, ...]
    families: tuple[str, ...]
    pool_size: int
    newcomers: tuple[Candidate, ...] = ()
    """The first of the pool, if they were never measured. Another process may not know them."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def pool(self) -> tuple[str, ...]:
        return self.names[: self.pool_size]

    @cached_property
    def known(self) -> list[Candidate | None]:
        """None for one that there is no family for here."""
        return [*self.newcomers, *catalogue.known(self.names[len(self.newcomers) :])]

    @cached_property
    def in_library(self) -> Mask:
        """(candidates,), those outside the fast tier."""
        return np.array([not one or not one.is_fast for one in self.known])

    @cached_property
    def untested(self) -> Mask:
        """(candidates,), those of the library that are ranked without a backtest."""
        return self.in_library & (np.arange(len(self)) >= self.pool_size)

    @cached_property
    def pretrained(self) -> Mask:
        """(candidates,), those that run a pretrained network."""
        return np.array([bool(c and c.declared.network) for c in self.known])

    def tagged(self, tag: Tag) -> Mask:
        """(pool,)"""
        return self._tags[tag]

    @cached_property
    def _tags(self) -> dict[Tag, Mask]:
        own = [one.tags if one else () for one in self.known[: self.pool_size]]
        return {tag: np.array([tag in tags for tags in own], bool) for tag in Tag}

    def applying(self, traits: frozenset[Trait]) -> Mask:
        """(candidates,), those that need no other traits."""
        needs, places = self._needs
        return np.array([own is not None and own <= traits for own in needs])[places]

    @cached_property
    def _needs(self) -> tuple[list[frozenset[Trait] | None], Integers]:
        """The distinct ones, and each candidate's place among them."""
        found: dict[frozenset[Trait] | None, int] = {}
        needs = (one.all_needs if one else None for one in self.known)
        places = [found.setdefault(own, len(found)) for own in needs]
        return list(found), np.array(places)

    @cached_property
    def defaults(self) -> Integers:
        """(candidates,): for a library candidate the column of its family's default, or its own."""
        usual = {one.name: one.usual for one in catalogue.families_of(self.names)}
        place = {name: at for at, name in enumerate(self.names)}
        pairs = enumerate(zip(self.families, self.untested, strict=True))
        return np.array(
            [place.get(usual.get(own, ""), at) if slow else at for at, (own, slow) in pairs]
        )

    @cached_property
    def library_defaults(self) -> Integers:
        """The columns of those defaults."""
        return np.unique(self.defaults[self.untested])

    @cached_property
    def complexities(self) -> Integers:
        return np.array([one.complexity if one else 99 for one in self.known])

    @cached_property
    def plain(self) -> Mask:
        return np.array([bool(one and one.is_plain) for one in self.known])

    @cached_property
    def raw_forms(self) -> Integers:
        """(candidates,): the column of the same method on the raw values, or else its own."""
        place = {name: at for at, name in enumerate(self.names)}
        pairs = enumerate(self.known)
        return np.array([place.get(one.raw_name, at) if one else at for at, one in pairs])

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Each candidate's class for the forests: its family, seasonal or not, as in FFORMS."""
        adjusted = (c and Tag.DESEASONALISED in c.tags for c in self.known)
        pairs = zip(self.families, adjusted, strict=True)
        return tuple(f"{family}, deseasonalised" if is_so else family for family, is_so in pairs)

    @cached_property
    def class_numbers(self) -> Integers:
        return _numbered(self.classes)

    @cached_property
    def family_numbers(self) -> Integers:
        return _numbered(self.families)

    @cached_property
    def tokens(self) -> Array:
        """(candidates, tokens): 1 for its family, and each part that it shares with another.

        Networks describe a candidate as the sum of its parts, so relatives share what is learned.
        A fast one has cells enough for a token of its own, and needs it: seasonal adjustment and
        a seasonal model each help, and their sum would promise twice the gain.
        """
        families = {family: f"family {family}" for family in self.families}
        pairs = zip(self.known, self.families, strict=True)
        parts = [{families[family], *(one.parts if one else ())} for one, family in pairs]
        place = {part: at for at, part in enumerate(sorted(set().union(*parts)))}
        table = np.zeros((len(self), len(place)), np.float32)
        for row, own in zip(table, parts, strict=True):
            row[[place[part] for part in own]] = 1
        is_family = np.isin(list(place), list(families.values()))
        alone = np.eye(len(self), dtype=np.float32)[:, ~self.in_library]
        return np.hstack([table[:, is_family | (table.sum(axis=0) > 1)], alone])


def _numbered(labels: Sequence[str]) -> Integers:
    """Numbers in order of first appearance, which stay the same when labels are added."""
    place = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    return np.array([place[label] for label in labels])
