"""Checks the types of the options. The engine checks their ranges."""

import numbers
import operator
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from ._result import Result
from ._tables import Table
from ._values import is_missing

# The highest community id that the engine takes.
HIGHEST_ID = 2**52
# The engine's bounds, which are checked here too so that a bad value fails before a long solve rather than after it.
MOST_RESAMPLES = 10_000
RESOLUTIONS = (1e-9, 1e9)


@dataclass
class Options:
    """The settings of an engine, which reads these attributes by name."""

    groups: int | None
    levels: bool
    max_size: int | None
    min_size: int | None
    islands: bool
    resolution: float | None
    seed: int | None
    workers: int | None
    window: Any = None

    def __post_init__(self) -> None:
        self.groups = whole("groups", self.groups, least=1)
        self.max_size = whole("max_size", self.max_size, least=1)
        self.min_size = whole("min_size", self.min_size, least=1)
        self.seed = whole("seed", self.seed, least=0)
        self.workers = whole("workers", self.workers, least=1)
        self.resolution = _real("resolution", self.resolution)
        self.levels = _switch("levels", self.levels) or self.max_size is not None
        self.islands = _switch("islands", self.islands)
        if isinstance(self.window, timedelta | np.timedelta64):
            self.window = self.window / np.timedelta64(1, "s")
        self.window = _real("window", self.window)


def whole(name: str, value: Any, least: int, most: int = 2**64 - 1) -> int | None:
    """An optional whole number within bounds."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= (number := operator.index(value)) <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, not {number}")
    return number


def resamples_of(stability: Any) -> int:
    """The number of resampled graphs that the option `stability` asks for."""
    return whole("stability", stability, least=0, most=MOST_RESAMPLES) or 0


def resolutions_of(given: Any) -> list[float]:
    """At least one resolution, and none twice."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"resolutions must be a sequence of numbers, not {given!r}")
    resolutions: list[float] = []
    for value in given:
        resolution = _real("a resolution", value)
        if resolution is None or not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
            raise ValueError(f"a resolution must be from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}, not {value}")
        if resolution in resolutions:
            raise ValueError(f"resolutions has {value} twice")
        resolutions.append(resolution)
    if not resolutions:
        raise ValueError("resolutions is empty")
    return resolutions


def seed_of(random_state: Any) -> int | None:
    """The seed that a `random_state` stands for, as scikit-learn and scanpy take it."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return whole("random_state", random_state, least=0)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _real(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None


def given_communities(name: str, given: Any, vertices: Sequence[Hashable] | None = None) -> dict[Hashable, int]:
    """The communities in `start_labels` or `pin`, by vertex. A plain sequence follows the order of `vertices`."""
    pairs: Iterable[tuple[Hashable, Any]]
    if given is None:
        return {}
    if isinstance(given, Result):
        pairs = given.labels.items()
    elif (table := Table.of(given)) is not None:
        pairs = zip(table.column(name, "vertex").tolist(), table.column(name, "community").tolist(), strict=True)
    elif hasattr(given, "items"):
        pairs = given.items()
    elif isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must map vertices to communities, and cannot be a {type(given).__name__}")
    elif set(map(type, given := list(given))) <= {set, frozenset}:
        pairs = ((vertex, community) for community, members in enumerate(given) for vertex in members)
    elif vertices is None:
        raise TypeError(f"{name} must be a dict or a list of sets here, since the vertices have no order yet")
    elif len(given) != len(vertices):
        raise ValueError(f"{name} has {len(given)} entries, but the graph has {len(vertices)} vertices")
    else:
        pairs = zip(vertices, given, strict=True)
    communities = {}
    for vertex, community in pairs:
        # A column of integers with a gap in it holds floats.
        if isinstance(community, float | np.floating) and community.is_integer():
            community = int(community)
        elif not isinstance(community, Iterable) and is_missing(community):
            continue
        checked = whole(f"{name}[{vertex!r}]", community, least=-1, most=HIGHEST_ID)
        if checked is not None and checked >= 0:
            communities[vertex] = checked
    return communities
