"""Which windows must share a fold."""

from collections.abc import Iterable


def merged_groups(groups: Iterable[str], related_groups: Iterable[Iterable[str]]) -> list[str]:
    """Each window's group, once groups that share a descendant have become one.

    Merging happens on reading because a later build may tie together groups of an earlier one.
    """
    groups = list(groups)
    leader: dict[str, str] = {}

    def root(group: str) -> str:
        while group in leader:
            group = leader[group]
        return group

    for group, others in zip(groups, related_groups, strict=True):
        for other in others:
            first, second = sorted((root(group), root(other)))
            if first != second:
                leader[second] = first
    return [root(group) for group in groups]
