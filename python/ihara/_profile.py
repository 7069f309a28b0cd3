"""What each community is: its size, its edges and its best-linked members."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Profile:
    """A community, or a group within one. Each edge counts once, whatever its weight.

    Attributes:
        community: Its id.
        parent: The group that it lies in, or `None` for a community.
        level: 1 for a community, 2 for a group within one, and so on.
        size: The number of its members.
        inside_edges: The edges with both ends in it.
        outside_edges: The edges with one end in it.
        conductance: The share of its members' edge ends that lead outside.
        top: Up to five members, those with the most edges inside first.
        stability: With the option `stability`, the mean Jaccard index of its best match among the groups of the
            resampled graphs, from 0 to 1. A graph without structure has none.
        rating: That in a word: `"stable"` from 0.85, `"arbitrary"` below 0.6, and else `"uncertain"`.
    """

    community: int
    parent: int | None
    level: int
    size: int
    inside_edges: int
    outside_edges: int
    conductance: float
    top: tuple[Hashable, ...]
    stability: float | None = None
    rating: str | None = None


def read_profiles(records: list[Any], vertex_of: Callable[[str], Hashable]) -> list[Profile]:
    """The profiles in the engine's JSON, whose members `vertex_of` turns back into the caller's ids."""
    return [Profile(**record | {"top": tuple(map(vertex_of, record["top"]))}) for record in records]
