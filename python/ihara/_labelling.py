"""Labels as columns, and the Python objects that are made of them when they are first asked for."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._edges import Integers


class Labelling:
    """Some vertices and their communities.

    Attributes:
        membership: The community of each vertex, in the order of `vertices`, with -1 for none.
        confidence: From 0 to 1, with NaN where the method has none. Where the evidence is the spectrum, it is the
            probability of that community. Otherwise it is a ranking: about the share of the vertex's weight inside.
        levels: `membership`, then an array for each lower level. A path that has ended repeats its last id.
    """

    def __init__(
        self, ids: Integers | list[Hashable] | range, levels: list[Integers], confidence: NDArray[np.float32]
    ) -> None:
        self._ids = ids
        self.levels = levels
        self.membership = levels[0]
        self.confidence = confidence

    @cached_property
    def vertices(self) -> list[Hashable]:
        """The caller's ids, in the graph's own order. For edges, that is the order of first appearance."""
        return self._ids.tolist() if isinstance(self._ids, np.ndarray) else list(self._ids)

    @cached_property
    def labels(self) -> dict[Hashable, int | None]:
        """The community of each vertex, or `None`."""
        communities = np.where(self.membership < 0, np.array(None), self.membership)
        return dict(zip(self.vertices, communities.tolist(), strict=True))

    @cached_property
    def paths(self) -> dict[Hashable, tuple[int, ...]]:
        """For each vertex, the ids from its community down to its smallest group. It is empty without a community."""
        rows = zip(*(level.tolist() for level in self.levels), strict=True)
        paths = (tuple(dict.fromkeys(row)) if row[0] >= 0 else () for row in rows)
        return dict(zip(self.vertices, paths, strict=True))
