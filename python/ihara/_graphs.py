"""Tells what kind of graph the caller has, and reads those of networkx, igraph and SciPy."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np

from . import _edges
from ._doubts import doubt
from ._edges import WEIGHT, Edges
from ._engine import Engine, upper_triangle
from ._options import Options
from ._progress import Meter
from ._tables import Table, from_table, is_a
from ._values import is_given


def paths_of(graph: Any) -> list[str] | None:
    """The files or folders that a graph names, or `None` if it is in memory."""
    if isinstance(graph, str | bytes | os.PathLike):
        return [os.fsdecode(graph)]
    if isinstance(graph, list | tuple) and graph and all(map(_is_path_in_list, graph)):
        return list(map(os.fsdecode, graph))
    return None


def _is_path_in_list(item: Any) -> bool:
    """A bare word is more likely a malformed edge."""
    if isinstance(item, str):
        return "." in item or os.sep in item or os.path.exists(item)
    return isinstance(item, os.PathLike)


def read_files(engine: Engine, paths: list[str], weights: Any, times: Any) -> list[str]:
    """Queues the updates of some files in order, and returns the vertices that they list apart from them."""
    columns = _columns(weights, times)
    listed: list[str] = []
    for path in paths:
        vertices, doubts = engine.read(path, *columns)
        listed += vertices
        for message in doubts:
            doubt(message)
    return listed


def check_files(paths: list[str], weights: Any, times: Any, meter: Meter) -> None:
    """Raises what `read_files` would, by reading them into an engine that is thrown away."""
    options = Options(None, False, None, None, False, None, None, workers=1)
    with closing(Engine(options, is_given(weights), meter)) as engine:
        for path in paths:
            if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
                raise ValueError(f"graph: {path} cannot be read twice; read it into a table first")
            engine.read(path, *_columns(weights, times))


def _columns(weights: Any, times: Any) -> list[str | None]:
    columns = []
    for name, column in [("weights", WEIGHT if weights is True else weights), ("times", times)]:
        if is_given(column) and (isinstance(column, bool) or not isinstance(column, str | int)):
            raise TypeError(f"{name} for a file must be a column's name, or its position from 1")
        columns.append(str(column) if is_given(column) else None)
    return columns


def edges_of(graph: Any, weights: Any, times: Any, usual: bool = False) -> Edges:
    """The edges of any graph in memory.

    `usual` says that `weights` is only where a pipeline usually finds them. Bare pairs then pass without any.
    """
    if is_a(graph, "networkx", "Graph"):
        return _from_networkx(graph, weights, times)
    if is_a(graph, "igraph", "Graph"):
        return _from_igraph(graph, weights, times)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return _from_matrix(graph, weights, times)
    if isinstance(graph, np.ndarray):
        return _edges.from_array(graph, weights, times, usual)
    if (table := Table.of(graph)) is not None:
        return from_table(table, weights, times)
    if hasattr(graph, "__array__"):
        return _edges.from_array(np.asarray(graph), weights, times, usual)
    # networkx's `G.edges` is a mapping too, but one whose keys are edges.
    is_dict = isinstance(graph, Mapping) and not is_a(graph, "networkx.classes.reportviews", "OutEdgeView")
    if isinstance(graph, Iterable) and not is_dict:
        return _edges.from_pairs(graph, weights, times, usual)
    kinds = "a networkx or igraph graph, a SciPy sparse matrix, paths, or an array, sequence or table of edges"
    raise TypeError(f"graph must be {kinds}, not {type(graph).__name__}")


def _attribute(option: str, name: str, values: list[Any]) -> list[Any]:
    """An edge without a weight weighs 1, as in networkx. A name that no edge has is taken for a mistake."""
    if values and all(value is None for value in values):
        raise ValueError(f"{option}: no edge has the attribute {name!r}")
    return [1 if value is None else value for value in values] if option == "weights" else values


def _from_networkx(graph: Any, weights: Any, times: Any) -> Edges:
    def values(option: str, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return _attribute(option, given, [value for _, _, value in graph.edges(data=given)])

    vertices = list(graph)
    ends = _edges.positions(chain.from_iterable(graph.edges()), vertices, 2 * graph.number_of_edges())
    weights = WEIGHT if weights is True else weights
    return Edges(ends, vertices).with_values(values("weights", weights), values("times", times))


def _from_igraph(graph: Any, weights: Any, times: Any) -> Edges:
    def values(option: str, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        return _attribute(option, given, graph.es[given] if given in graph.es.attributes() else [None] * graph.ecount())

    vertices: list[Hashable] | range = range(graph.vcount())
    # igraph lets names repeat or be absent, and they then identify nothing.
    if "name" in graph.vs.attributes() and len(set(names := graph.vs["name"]) - {None}) == len(names):
        vertices = names
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int64, 2 * graph.ecount())
    weights = WEIGHT if weights is True else weights
    return Edges(ends, vertices).with_values(values("weights", weights), values("times", times))


def _from_matrix(given: Any, weights: Any, times: Any) -> Edges:
    """An edge for each pair with an entry on either side of the diagonal, whose weight is the larger of the two."""
    if len(given.shape) != 2 or given.shape[0] != given.shape[1] or given.shape[0] >= 2**31:
        raise ValueError(f"graph: an adjacency matrix is square, with under 2³¹ rows, not of the shape {given.shape}")
    if is_given(weights) and weights is not True:
        raise TypeError("weights for a matrix must be True, which takes its entries")
    if given.dtype.kind not in "biuf":
        raise TypeError(f"graph: the entries of a matrix must be real numbers, not {given.dtype}")
    matrix = given.tocsr()
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    good = np.isfinite(matrix.data) & (matrix.data > 0) if weights else np.isfinite(matrix.data)
    if not good.all():
        at = int(good.argmin())
        place = f"[{np.searchsorted(matrix.indptr, at, side='right') - 1}, {matrix.indices[at]}]"
        wanted = "a finite weight above zero" if weights else "finite"
        raise ValueError(f"graph: the entry {place} is {matrix.data[at]}, which is not {wanted}")
    edges = _upper_triangle(matrix, bool(weights))
    if edges is None:
        matrix = matrix if weights else matrix.astype(bool)
        edges = _upper_triangle(matrix.maximum(matrix.T).tocsr(), bool(weights))
    assert edges is not None, "the maximum of a matrix and its transpose is symmetric"
    return edges.with_values(None, times)


def _upper_triangle(matrix: Any, weighted: bool) -> Edges | None:
    starts, columns = np.require(matrix.indptr, np.int64, ["C", "A"]), np.require(matrix.indices, np.int32, ["C", "A"])
    upper = upper_triangle(starts, columns, np.require(matrix.data, np.float64, ["C", "A"]) if weighted else None)
    return None if upper is None else Edges(upper[0], range(matrix.shape[0]), upper[1] if weighted else None)
