"""Finds the communities of a whole graph."""

import json
from collections.abc import Collection, Hashable, Iterable
from contextlib import closing
from typing import Any

import numpy as np

from ._doubts import doubt
from ._edges import Edges
from ._engine import Engine, renumber
from ._findings import Vertices, read_result
from ._given import given_paths
from ._graphs import edges_of, paths_of, read_files
from ._options import Options, resamples_of, resolutions_of
from ._progress import Meter, Progress
from ._report import Summary, summary_fields
from ._result import Result
from ._sweep import RESAMPLES, RESOLUTIONS, Sweep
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
    stability: int | None = None,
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
            With `levels`, the lower groups of a result, of its table or of its `paths` keep their ids too.
        pin: The same forms. These vertices keep these communities, and the others learn from them.
        stability: Cluster so many resampled graphs, for `Result.stability` and that of the profiles. Each takes about
            as long as local moving. 8 tell real communities from arbitrary cuts, and 16 or more rank the vertices.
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
    given = {"start_labels": start_labels, "pin": pin}
    return _results(graph, weights, given, options, resamples_of(stability), [], progress)[0]


def sweep(
    graph: Any,
    resolutions: Iterable[float] = RESOLUTIONS,
    *,
    stability: int | None = RESAMPLES,
    weights: Any = None,
    levels: bool = False,
    max_size: int | None = None,
    min_size: int | None = None,
    islands: bool = False,
    pin: Any = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Sweep:
    """Loads a graph once, and gives the result of `communities` at each resolution, with its stability.

    >>> import ihara, networkx
    >>> results = ihara.sweep(networkx.ring_of_cliques(8, 8), [0.01, 1])
    >>> [result.summary.communities for result in results]
    [1, 8]
    >>> {profile.rating for profile in results[1].profiles()}
    {'stable'}

    Args:
        graph: As for `communities`, as are the options that are not listed here.
        resolutions: Those of modularity. A higher one gives smaller communities.
        stability: The number of resampled graphs to cluster at each resolution. `None` gives the counts alone.
    """
    first, *others = resolutions = resolutions_of(resolutions)
    options = Options(None, levels, max_size, min_size, islands, first, seed, workers)
    return Sweep(
        resolutions, _results(graph, weights, {"pin": pin}, options, resamples_of(stability), others, progress)
    )


def _results(
    graph: Any,
    weights: Any,
    given: dict[str, Any],
    options: Options,
    resamples: int,
    resolutions: list[float],
    progress: Progress,
) -> list[Result]:
    """The result under the options, and then one for each further resolution."""
    meter = Meter(progress)
    with meter, closing(Engine(options, is_given(weights), meter)) as engine:
        if (paths := paths_of(graph)) is None:
            vertices, pins = _load_edges(engine, edges_of(graph, weights, None), given), []
        else:
            pins = _give_by_name(engine, given)
            vertices = Vertices.of_file(read_files(engine, paths, weights, None))
        summary = Summary(**summary_fields(json.loads(engine.solve())))
        # All is counted now, so that a result need not keep the graph and its threads alive.
        findings = [engine.appraise(resamples), *engine.sweep(resolutions, resamples)]
    for line in weight_warnings(summary):
        doubt(line)
    results = [read_result(each, vertices, resamples, options.levels, summary) for each in findings]
    if pins:
        _doubt_pins(pins, results[0].labels)
    return results


def _doubt_pins(pins: Collection[Hashable], vertices: Collection[Hashable]) -> None:
    if absent := [vertex for vertex in pins if vertex not in vertices]:
        doubt(f"pin: the graph lacks {len(absent)} of its {len(pins)} vertices, such as {absent[0]!r}")


def _give_by_name(engine: Engine, given: dict[str, Any]) -> list[str]:
    """A file's vertices are text. Returns the pinned ones."""
    pairs = {
        name: {str(vertex): path for vertex, path in given_paths(name, labels).items()}
        for name, labels in given.items()
    }
    for name, paths in pairs.items():
        engine.give(list(paths.items()), name == "pin")
    return list(pairs["pin"])


def _load_edges(engine: Engine, edges: Edges, given: dict[str, Any]) -> Vertices:
    """The engine knows each vertex by its position, so the caller's ids can be any objects."""
    vertices, ends = renumber(edges.ends) if edges.vertices is None else (edges.vertices, edges.ends)
    for name, labels in given.items():
        if labels is not None:
            _give(engine, name, labels, vertices.tolist() if isinstance(vertices, np.ndarray) else list(vertices))
    engine.update("insert", ends, None, edges.weights, None)
    return Vertices.by_position(vertices)


def _give(engine: Engine, name: str, labels: Any, vertices: list[Hashable]) -> None:
    given = given_paths(name, labels, vertices)
    index = {vertex: position for position, vertex in enumerate(vertices)}
    if given and vertices and not given.keys() & index.keys():
        raise ValueError(f"{name} has no vertex of the graph: it has {next(iter(given))!r}, the graph {vertices[0]!r}")
    if name == "pin":
        _doubt_pins(given, index)
    # A vertex that the graph lacks is passed on at a spare position, so that no new community takes its id.
    pairs = [(str(index.get(vertex, len(vertices))), path) for vertex, path in given.items()]
    engine.give(pairs, name == "pin")
