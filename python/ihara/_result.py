"""The communities of a whole graph."""

from collections.abc import Hashable
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._edges import Integers
from ._labelling import Labelling
from ._picture import picture
from ._profile import Profile
from ._report import Summary
from ._verdict import verdict

if TYPE_CHECKING:
    import pandas
    import polars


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
        confidence: The probability of that community, with NaN where the method has none.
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
    ) -> None:
        super().__init__(ids, levels, confidence)
        self.summary = summary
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

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each vertex: `vertex`, `community`, `confidence`, and with levels `level_1`, `level_2` and so on.

        `level_1` is the community. Where there is none, those columns have `pandas.NA`.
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
        return pandas.DataFrame(columns | {f"level_{depth}": nullable(ids) for depth, ids in levels})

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
        return polars.DataFrame(columns | {f"level_{depth}": nullable(ids) for depth, ids in levels})

    def __repr__(self) -> str:
        return "\n".join(verdict(self.summary, len(self.membership), len(self.levels)))

    def _repr_html_(self) -> str:
        return picture(self.summary, repr(self))
