"""Finds the communities of a whole graph."""

import json
import warnings
from collections.abc import Collection, Hashable
from contextlib import closing
from typing import Any

import numpy as np

from ._doubts import doubt
from ._edges import Edges, Integers, positions
from ._engine import Engine, renumber
from ._graphs import edges_of, paths_of, read_files
from ._options import Options, given_communities
from ._profile import Profile, read_profiles
from ._progress import Meter, Progress
from ._report import Summary, summary_fields
from ._result import Result
from ._values import is_given
from ._verdict import weight_warnings


def communities(
    graph: Any,
    *,
    weights: Any = None,
    groups: int | None = None,
    levels: bool = False,
    max_size: int | None = None,
    min_size: int | None = None,
    islands: bool = False,
    resolution: float | None = None,
    start_labels: Any = None,
    pin: Any = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Result:
    """Finds the communities of an undirected graph. One without detectable structure has a single community.

    >>> import ihara, itertools
    >>> edges = [*itertools.combinations("abcdefgh", 2), *itertools.combinations(range(8), 2), ("a", 0)]
    >>> result = ihara.communities(edges, pin={"a": 10, 0: 20})
    >>> result.labels["h"], result.labels[7]
    (10, 20)

    Args:
        graph: A networkx or igraph graph, a SciPy sparse matrix, a square frame, the path of a file or a folder, a
            list of paths, or edges: an m × 2 array, a sequence of pairs, a pandas, Polars or Arrow table, a Polars
            lazy frame, or anything that offers an Arrow stream.
        weights: A number above zero for each edge, or the name of a column or attribute. `True` takes a matrix's
            entries, the third value of each edge, or the column or attribute `weight`. By default none count.
        groups: The number of communities. By default the evidence decides.
        levels: Also find the groups within communities.
        max_size: Implies `levels`, and divides until no last group has more vertices, whatever the evidence.
        min_size: On every level, a group of fewer vertices joins a neighbour, unless it is a whole component.
        islands: Make every component a community, or several, whatever the evidence.
        resolution: Maximise modularity at this resolution, whatever the evidence, as Leiden would.
        start_labels: Start from these communities, and keep their ids. An earlier `Result` or its table, a dict
            from vertex to id, a list of sets, or an id for each vertex in order. -1 and a missing value stand for none.
        pin: The same forms. These vertices keep these communities, and the others learn from them.
        seed: The seed of the random starts. It is fixed by default, so that runs repeat.
        workers: The number of threads, which changes no result. By default, the cores.
        progress: Whether work of over a second draws a line on standard error. By default it does in a terminal or a
            notebook. A function is called instead with the stage, the steps done, and the steps expected or 0.

    Raises:
        ValueError, TypeError: If an argument is bad, or a line of the file is.
        OSError: If the file cannot be read.
        RuntimeError: If a worker fails.
    """
    options = Options(groups, levels, max_size, min_size, islands, resolution, seed, workers)
    meter = Meter(progress)
    with meter, closing(Engine(options, is_given(weights), meter)) as engine:
        given = {"start_labels": start_labels, "pin": pin}
        if (paths := paths_of(graph)) is None:
            return _of_edges(engine, edges_of(graph, weights, None), given, options)
        starts, pins = (
            {str(vertex): community for vertex, community in given_communities(name, labels).items()}
            for name, labels in given.items()
        )
        engine.give(list(starts.items()), False)
        engine.give(list(pins.items()), True)
        result = _of_file(engine, read_files(engine, paths, weights, None), options)
        if pins:
            _doubt_pins(pins, result.labels)
        return result


def _doubt_pins(pins: Collection[Hashable], vertices: Collection[Hashable]) -> None:
    if absent := [vertex for vertex in pins if vertex not in vertices]:
        doubt(f"pin: the graph lacks {len(absent)} of its {len(pins)} vertices, such as {absent[0]!r}")


def _of_file(engine: Engine, listed: list[str], options: Options) -> Result:
    _, record = engine.commit(None)
    table, _ = engine.current()
    ids: list[Hashable] = [*table[0]] if isinstance(table[0], list) else list(map(str, table[0].tolist()))
    vertices = list(dict.fromkeys([*listed, *ids])) if listed else ids
    rows = positions(ids, vertices, len(ids)) if listed else np.arange(len(ids))
    return _result(vertices, rows, table[1:], record, read_profiles(engine.profiles(), str), options)


def _of_edges(engine: Engine, edges: Edges, given: dict[str, Any], options: Options) -> Result:
    """The engine knows each vertex by its position, so the caller's ids can be any objects."""
    vertices, ends = renumber(edges.ends) if edges.vertices is None else (edges.vertices, edges.ends)
    for name, labels in given.items():
        if labels is not None:
            _give(engine, name, labels, vertices.tolist() if isinstance(vertices, np.ndarray) else list(vertices))
    engine.update(ends, None, False, edges.weights, None)
    # The first report lists every vertex that has a community.
    table, record = engine.commit(None)
    vertex_at = vertices.item if isinstance(vertices, np.ndarray) else vertices.__getitem__
    # They are counted now, so that a result need not keep the graph and its threads alive.
    profiles = read_profiles(engine.profiles(), lambda position: vertex_at(int(position)))
    return _result(vertices, np.asarray(table[0]), table[1:], record, profiles, options)


def _give(engine: Engine, name: str, labels: Any, vertices: list[Hashable]) -> None:
    given = given_communities(name, labels, vertices)
    index = {vertex: position for position, vertex in enumerate(vertices)}
    if given and vertices and not given.keys() & index.keys():
        raise ValueError(f"{name} has no vertex of the graph: it has {next(iter(given))!r}, the graph {vertices[0]!r}")
    if name == "pin":
        _doubt_pins(given, index)
    # A vertex that the graph lacks is passed on at a spare position, so that no new community takes its id.
    pairs = [(str(index.get(vertex, len(vertices))), community) for vertex, community in given.items()]
    engine.give(pairs, name == "pin")


def _result(
    vertices: Integers | list[Hashable] | range,
    rows: Integers,
    columns: Any,
    record: str,
    profiles: list[Profile],
    options: Options,
) -> Result:
    """Spreads the engine's columns, whose labels belong to these rows, over all the vertices."""

    def spread(column: Any, absent: float) -> Any:
        full = np.full(len(vertices), absent, column.dtype)
        full[rows] = column
        return full

    levels, confidence = columns
    summary = Summary(**summary_fields(json.loads(record)[0]))
    for line in weight_warnings(summary):
        warnings.warn(line, stacklevel=4)
    levels = [spread(ids, -1) for ids in levels]
    return Result(vertices, levels, spread(confidence, np.nan), summary, profiles, options.levels)
