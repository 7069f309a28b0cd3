"""What each community is: its size, its edges and its best-linked members."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass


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
    """

    community: int
    parent: int | None
    level: int
    size: int
    inside_edges: int
    outside_edges: int
    conductance: float
    top: tuple[Hashable, ...]


def read_profiles(text: str, vertex_of: Callable[[str], Hashable]) -> list[Profile]:
    """The profiles in the engine's JSON, whose members `vertex_of` turns back into the caller's ids."""
    return [Profile(**record | {"top": tuple(map(vertex_of, record["top"]))}) for record in json.loads(text)]
