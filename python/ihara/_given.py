"""Reads the communities that the caller gives in `start_labels` and `pin`."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from ._options import whole
from ._result import Result
from ._tables import Table
from ._values import is_missing

# The highest community id that the engine takes.
HIGHEST_ID = 2**52


def given_paths(name: str, given: Any, vertices: Sequence[Hashable] | None = None) -> dict[Hashable, tuple[int, ...]]:
    """By vertex, its community and then any lower groups. A plain sequence follows the order of `vertices`."""
    paths = ((vertex, _path(name, vertex, ids)) for vertex, ids in _pairs(name, given, vertices))
    return {vertex: path for vertex, path in paths if path}


def _pairs(name: str, given: Any, vertices: Sequence[Hashable] | None) -> Iterable[tuple[Hashable, Any]]:
    """Each vertex with an id, or with a tuple of them."""
    if given is None:
        return []
    if isinstance(given, Result):
        return given.paths.items()
    if (table := Table.of(given)) is not None:
        lower = takewhile(table.names.__contains__, (f"level_{depth}" for depth in count(2)))
        rows = zip(*(table.column(name, column).tolist() for column in ["community", *lower]), strict=True)
        return zip(table.column(name, "vertex").tolist(), rows, strict=True)
    if hasattr(given, "items"):
        return list(given.items())
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must map vertices to communities, and cannot be a {type(given).__name__}")
    if set(map(type, given := list(given))) <= {set, frozenset}:
        return ((vertex, community) for community, members in enumerate(given) for vertex in members)
    if vertices is None:
        raise TypeError(f"{name} must be a dict or a list of sets here, since the vertices have no order yet")
    if len(given) != len(vertices):
        raise ValueError(f"{name} has {len(given)} entries, but the graph has {len(vertices)} vertices")
    return zip(vertices, given, strict=True)


def _path(name: str, vertex: Hashable, ids: Any) -> tuple[int, ...]:
    """It ends at a gap, or where an id repeats, as one does in a table."""
    path: list[int] = []
    for value in ids if isinstance(ids, tuple) else [ids]:
        # A column of integers with a gap in it holds floats.
        if isinstance(value, float | np.floating) and value.is_integer():
            value = int(value)
        elif not isinstance(value, Iterable) and is_missing(value):
            break
        group = whole(f"{name}[{vertex!r}]", value, least=-1, most=HIGHEST_ID)
        if group is None or group < 0 or group in path:
            break
        path.append(group)
    return tuple(path)
