"""The communities of a whole graph."""

from collections.abc import Hashable
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._edges import Integers
from ._labelling import Labelling
from ._picture import picture
from ._profile import Profile
from ._report import Summary
from ._verdict import Tally, verdict

if TYPE_CHECKING:
    import pandas
    import polars


class Membership(NamedTuple):
    """A community that a vertex belongs to or is tied to, and the part of the vertex's weight that goes there."""

    vertex: Hashable
    community: int
    share: float


class Trust(NamedTuple):
    """What a result has beyond its labels and profiles."""

    resamples: int
    stability: NDArray[np.float32] | None
    # For each membership, the position of its vertex, its community and its share.
    memberships: tuple[Integers, Integers, NDArray[np.float32]]


class Result(Labelling):
    """The communities of a graph. It prints as a short verdict, and shows a picture in a notebook.

    >>> import ihara
    >>> result = ihara.communities([("a", "b"), ("b", "c"), ("c", "a"), ("d", "d")])
    >>> result.labels
    {'a': 0, 'b': 0, 'c': 0, 'd': None}
    >>> result.membership
    array([ 0,  0,  0, -1])

    Attributes:
        membership: The community of each vertex, in the order of `vertices`, with -1 for none.
        confidence: From 0 to 1, with NaN where the method has none. Where the evidence is the spectrum, it is the
            probability of that community. Otherwise it is a ranking: about the share of the vertex's weight inside.
        stability: With the option `stability`, the share of the resampled graphs in which each vertex stayed with its
            community. It is NaN without a community and in a graph without structure. Without the option it is `None`.
        levels: `membership`, then an array for each lower level. A path that has ended repeats its last id.
        summary: The counts, the sizes, the modularity and the evidence.
    """

    def __init__(
        self,
        ids: Integers | list[Hashable] | range,
        levels: list[Integers],
        confidence: NDArray[np.float32],
        summary: Summary,
        profiles: list[Profile],
        with_levels: bool,
        trust: Trust,
    ) -> None:
        super().__init__(ids, levels, confidence)
        self.summary = summary
        self.stability = trust.stability
        self._trust = trust
        self._profiles = profiles
        self._with_levels = with_levels or len(levels) > 1

    @cached_property
    def partition(self) -> list[set[Hashable]]:
        """Sets that cover every vertex, as networkx expects: the communities by id, then each other vertex alone."""
        communities: dict[int, set[Hashable]] = {}
        for vertex, community in zip(self.vertices, self.membership.tolist(), strict=True):
            communities.setdefault(community, set()).add(vertex)
        communities.pop(-1, None)
        alone = [{self.vertices[position]} for position in np.flatnonzero(self.membership < 0)]
        return [communities[community] for community in sorted(communities)] + alone

    @property
    def eigenvalues(self) -> list[float]:
        """The leading eigenvalue of the non-backtracking operator, then the real ones outside its bulk."""
        return self.summary.eigenvalues

    @property
    def modularity(self) -> float:
        """The modularity of the communities, by weight in a weighted graph."""
        return self.summary.modularity

    def profiles(self) -> list[Profile]:
        """A profile of each community, largest first, and then of the lower groups, level by level.

        `pandas.DataFrame(result.profiles())` makes a table of them.
        """
        return list(self._profiles)

    def memberships(self) -> list[Membership]:
        """`(vertex, community, share)` for each vertex's own community, and then for every other that it has
        significantly many edges to. `share` is the part of its weight that goes there.

        The vertices are in order, and one without a community has no row. `pandas.DataFrame` makes a table of them.
        """
        order = np.argsort(self._trust.memberships[0], kind="stable")
        positions, communities, shares = (column[order].tolist() for column in self._trust.memberships)
        return list(map(Membership, map(self.vertices.__getitem__, positions), communities, shares))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each vertex: `vertex`, `community`, `confidence`, and with levels `level_1`, `level_2` and so on.

        `level_1` is the community. Where there is none, those columns have `pandas.NA`. `stability` comes last, if it
        was asked for.
        """
        import pandas

        def nullable(ids: Integers) -> "pandas.arrays.IntegerArray":
            return pandas.arrays.IntegerArray(ids, ids < 0, copy=True)

        # pandas would turn a mix of integers and floats into floats.
        mixed = isinstance(self._ids, list) and len(set(map(type, self._ids))) > 1
        columns = {
            "vertex": pandas.Series(self._ids, dtype=object if mixed else None),
            "community": nullable(self.membership),
            "confidence": self.confidence,
        }
        levels = enumerate(self.levels if self._with_levels else [], start=1)
        columns |= {f"level_{depth}": nullable(ids) for depth, ids in levels}
        return pandas.DataFrame(columns if self.stability is None else columns | {"stability": self.stability})

    def to_polars(self) -> "polars.DataFrame":
        """The table of `to_pandas`, with a null for no community and for no confidence."""
        import polars

        def nullable(ids: Integers) -> "polars.Series":
            return polars.Series(ids).replace(-1, None)

        if not isinstance(self._ids, list):
            vertices = polars.Series(np.asarray(self._ids, np.int64))
        else:
            # Polars would turn a mix of ids into one type, and a tuple into a list.
            kinds = set(map(type, self._ids))
            is_plain = len(kinds) == 1 and issubclass(kinds.pop(), int | float | str | bytes | date | np.number)
            vertices = polars.Series(self._ids, dtype=None if is_plain else polars.Object)
        columns = {
            "vertex": vertices,
            "community": nullable(self.membership),
            "confidence": polars.Series(self.confidence, nan_to_null=True),
        }
        levels = enumerate(self.levels if self._with_levels else [], start=1)
        columns |= {f"level_{depth}": nullable(ids) for depth, ids in levels}
        if self.stability is not None:
            columns["stability"] = polars.Series(self.stability, nan_to_null=True)
        return polars.DataFrame(columns)

    def __repr__(self) -> str:
        lines = verdict(self.summary, len(self.membership), len(self.levels))
        return "\n".join(lines + Tally(self._profiles).sentences(self._trust.resamples))

    def _repr_html_(self) -> str:
        return picture(self.summary, self._profiles, repr(self))
