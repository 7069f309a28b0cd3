"""Reads edges from arrays, sequences of pairs and columns."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._values import Floats, as_times, as_weights, is_given, is_missing

Integers = NDArray[np.int64]

# The column or attribute that `weights=True` stands for.
WEIGHT = "weight"
# Above this a float no longer tells neighbouring integers apart.
LARGEST_EXACT = 2**53


@dataclass
class Edges:
    """Edges in the one form that the rest of the package knows."""

    # Each source, then its target: positions in `vertices`, or without that list the integer ids themselves.
    ends: Integers
    vertices: list[Hashable] | range | None = None
    weights: Floats | None = None
    times: Floats | None = None

    def with_values(self, weights: Any, times: Any) -> "Edges":
        """Adds the weights and times, which by now must be values and no longer names."""
        for name, values in [("weights", weights), ("times", times)]:
            if isinstance(values, str) or values is True:
                raise TypeError(f"{name}={values!r} needs a table or a graph with attributes; give a sequence instead")
        if is_given(weights):
            self.weights = as_weights(weights, len(self.ends) // 2)
        if is_given(times):
            self.times = as_times(times, len(self.ends) // 2)
        return self


def from_array(array: NDArray[Any], weights: Any, times: Any, usual: bool) -> Edges:
    """An m × 2 array, or with `weights=True` an m × 3 one. `usual` is as for `edges_of`."""
    if np.ma.is_masked(array):
        raise ValueError("graph: the array has masked entries, and an edge needs both of its ids")
    array = np.asarray(array)
    if array.shape == (0,) or (array.ndim == 1 and array.dtype.kind == "O"):
        return from_pairs(array, weights, times, usual)
    if usual:
        weights = array.shape[1:] == (3,)
    if weights is True and array.shape[1:] == (3,):
        array, weights = array[:, :2], array[:, 2]
    if array.shape[1:] != (2,):
        raise ValueError(f"graph: an array of edges has the shape (m, 2), not {array.shape}{_advice(array.shape)}")
    ids = array.reshape(-1)
    if (integers := _integers(ids)) is not None:
        return Edges(integers).with_values(weights, times)
    edges = _from_ids(_objects(ids))
    if ids.dtype.kind in "fc":
        raise ValueError("graph: the ids in an array of floats must be whole numbers; for points, use ihara.Clustering")
    return edges.with_values(weights, times)


def _advice(shape: tuple[int, ...]) -> str:
    if len(shape) != 2:
        return ""
    if shape[0] == shape[1]:
        return "; if it is an adjacency matrix, pass scipy.sparse.csr_array(graph)"
    if shape[0] == 2:
        return "; pass its transpose"
    return "; if the third column holds weights, add weights=True" if shape[1] == 3 else ""


def from_pairs(pairs: Iterable[Any], weights: Any, times: Any, usual: bool) -> Edges:
    """Pairs of ids, or with `weights=True` triples that end in a weight. `usual` is as for `edges_of`."""
    rows = list(pairs)
    if usual:
        weights = bool(rows) and _length(rows[0]) == 3
    width = 3 if weights is True and rows and _length(rows[0]) == 3 else 2
    # The usual rows are checked without a Python loop.
    if not (set(map(type, rows)) <= {tuple, list} and set(map(len, rows)) <= {width}):
        for at, row in enumerate(rows):
            if _length(row) != width:
                advice = "; if the third value is a weight, add weights=True" if _length(row) == 3 else ""
                raise ValueError(f"graph: edge {at} must have {width} values, but is {row!r:.80}{advice}")
    ids = list(chain.from_iterable(rows))
    if width == 3 or (weights is True and not rows):
        weights = ids[2::3]
        del ids[2::3]
    return _from_ids(ids).with_values(weights, times)


def _length(row: Any) -> int | None:
    """Text and dicts have a length too, but `"ab"` is no edge."""
    return None if isinstance(row, str | bytes | Mapping) or not hasattr(row, "__len__") else len(row)


def from_columns(sources: NDArray[Any], targets: NDArray[Any]) -> Edges:
    """The two columns of ends in a table."""
    first, second = _integers(sources), _integers(targets)
    if first is not None and second is not None:
        return Edges(np.column_stack([first, second]).reshape(-1))
    return _from_ids(list(chain.from_iterable(zip(_objects(sources), _objects(targets), strict=True))))


def _integers(ids: NDArray[Any]) -> Integers | None:
    """The ids as 64-bit integers, if that changes none of them."""
    if ids.dtype.kind == "f":
        fits = bool(((np.abs(ids) <= np.float64(LARGEST_EXACT)) & (ids == np.floor(ids))).all())
    else:
        fits = ids.dtype.kind == "i" or (ids.dtype.kind == "u" and int(ids.max(initial=0)) < 2**63)
    return np.require(ids, np.int64, ["C", "A"]) if fits else None


def _objects(ids: NDArray[Any]) -> list[Any]:
    # `tolist` would turn dates of a fine resolution into integers.
    return list(ids) if ids.dtype.kind in "mM" else ids.tolist()


def _from_ids(ids: list[Any]) -> Edges:
    """Numbers any hashable ids in order of first appearance."""
    try:
        vertices = list(dict.fromkeys(ids))
    except TypeError as error:
        raise TypeError(f"graph: a vertex id must be hashable: {error}") from None
    ends = positions(ids, vertices, len(ids))
    for position, vertex in enumerate(vertices):
        if is_missing(vertex):
            raise ValueError(f"graph: edge {int((ends == position).argmax()) // 2} lacks an id: it has {vertex!r}")
    return Edges(ends, vertices)


def positions(ids: Iterable[Hashable], vertices: list[Hashable], count: int) -> Integers:
    """The position of each of `count` ids among the vertices."""
    index = dict(zip(vertices, range(len(vertices)), strict=True))
    return np.fromiter(map(index.__getitem__, ids), np.int64, count)
