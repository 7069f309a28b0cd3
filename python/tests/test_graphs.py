"""Every kind of graph goes in, and the caller's own ids come back."""

import re
from pathlib import Path
from typing import Any

import igraph
import networkx
import numpy as np
import pandas
import polars
import pyarrow
import pytest
from scipy import sparse

import ihara


def matrix(edges: Any, size: int, weights: Any = None) -> Any:
    """Each edge on one side of the diagonal only."""
    return sparse.csr_array((np.ones(len(edges)) if weights is None else weights, edges.T), shape=(size, size))


def columns(edges: Any) -> dict[str, Any]:
    return {"source": edges[:, 0], "target": edges[:, 1]}


KINDS = {
    "array": lambda edges: edges,
    "narrow columns": lambda edges: np.asfortranarray(edges, dtype=np.uint16),
    "big-endian": lambda edges: edges.astype(">i8"),
    "floats": lambda edges: edges.astype(float),
    "lists": lambda edges: edges.tolist(),
    "generator": lambda edges: (tuple(edge) for edge in edges),
    "pandas": lambda edges: pandas.DataFrame({"note": "x"} | columns(edges)),
    "unnamed pandas": pandas.DataFrame,
    "polars": lambda edges: polars.DataFrame(columns(edges)),
    "arrow": lambda edges: pyarrow.table(columns(edges)),
    "networkx": lambda edges: networkx.Graph(edges.tolist()),
    "networkx edges": lambda edges: networkx.Graph(edges.tolist()).edges,
    "directed multigraph": lambda edges: networkx.MultiDiGraph(edges.tolist() * 2),
    "igraph": lambda edges: igraph.Graph(edges.tolist()),
    "symmetric": lambda edges: matrix(edges, 300) + matrix(edges, 300).T,
    "lower triangle": lambda edges: sparse.coo_matrix(matrix(edges, 300).T),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_graph_gives_the_planted_groups(kind: str, edges: Any, groups: list[set[int]]) -> None:
    result = ihara.communities(KINDS[kind](edges))
    assert sorted(result.partition, key=min) == groups
    assert result.summary.edges == len(edges)


@pytest.mark.parametrize("scale", [1, -1, 2**50])
def test_integer_ids_come_back_in_order_of_first_appearance(scale: int) -> None:
    result = ihara.communities(np.array([[5, 5], [9, 2], [2, 0], [0, 9]]) * scale)
    assert result.vertices == [5 * scale, 9 * scale, 2 * scale, 0]
    assert result.membership.tolist() == [-1, 0, 0, 0]


def test_ids_may_be_any_hashable_objects() -> None:
    ids = [7, "7", ("user", 7), frozenset([7]), 2**70, 0.5, b"7", "", "\udc80", object()]
    result = ihara.communities([(a, b) for at, a in enumerate(ids) for b in ids[at + 1 :]])
    assert all(ours is theirs for ours, theirs in zip(result.vertices, ids, strict=True))
    assert result.to_pandas()["vertex"].tolist() == ids
    assert ihara.communities(np.array([[2**64 - 1, 1]], np.uint64)).vertices == [2**64 - 1, 1]


def test_a_vertex_without_an_edge_is_there_with_no_community(tmp_path: Path) -> None:
    graph = networkx.Graph({"alone": [], "a": "bc", "b": "c"})
    networkx.write_graphml(graph, tmp_path / "graph.graphml")
    named = igraph.Graph([(1, 2), (2, 3), (3, 1)], vertex_attrs={"name": list(graph)})
    for given in (graph, named, tmp_path / "graph.graphml"):
        result = ihara.communities(given)
        assert list(result.labels.items()) == [("alone", None), ("a", 0), ("b", 0), ("c", 0)]
        assert result.partition == [{"a", "b", "c"}, {"alone"}]


def test_the_ids_of_a_file_are_text(tmp_path: Path, edges: Any, groups: list[set[int]]) -> None:
    np.savetxt(tmp_path / "graph.tsv", edges, fmt="%d")
    result = ihara.communities(str(tmp_path / "graph.tsv"), pin={"0": 40})
    assert result.vertices == [str(vertex) for vertex in dict.fromkeys(edges.ravel())]
    assert {int(vertex) for vertex, community in result.labels.items() if community == 40} == groups[0]


def test_weights_count_in_every_form_and_only_when_asked_for(tmp_path: Path, weighted: Any) -> None:
    edges, weights = weighted
    table = pandas.DataFrame({"w": weights, "a": edges[:, 0], "b": edges[:, 1]})
    table[["a", "b", "w"]].to_csv(tmp_path / "graph.csv", index=False, header=["source", "target", "w"])
    triples = [(*edge, weight) for edge, weight in zip(edges.tolist(), weights, strict=True)]
    graph = networkx.Graph()
    graph.add_weighted_edges_from(triples)
    upper = matrix(edges, 120, weights)
    expected = networkx.community.modularity(graph, [set(range(0, 120, 2)), set(range(1, 120, 2))])
    for given, option in [
        (edges, weights),
        (np.column_stack([edges, weights]), True),
        (triples, True),
        (table, "w"),
        (tmp_path / "graph.csv", "w"),
        (graph, "weight"),
        (igraph.Graph(edges.tolist(), edge_attrs={"weight": weights}), True),
        (upper + upper.T, True),
        (matrix(edges, 120) * 0.1 + upper.T, True),
    ]:
        assert ihara.communities(given, weights=option).modularity == pytest.approx(expected, abs=1e-4)
    assert ihara.communities(graph).summary.communities == 1


def test_a_stored_zero_is_no_edge_and_the_matrix_is_left_alone() -> None:
    given = sparse.csr_array(([1.0, 0.0, 1.0, 1.0], [1, 2, 0, 1], [0, 2, 4, 4]), shape=(3, 3))
    assert ihara.communities(given).summary.edges == 1
    assert given.nnz == 4


@pytest.mark.parametrize("empty", [[], np.empty((0, 2)), networkx.Graph(), igraph.Graph(), sparse.csr_array((0, 0))])
def test_an_empty_graph_has_no_labels(empty: Any) -> None:
    result = ihara.communities(empty)
    assert (result.labels, result.partition, len(result.to_pandas())) == ({}, [], 0)


@pytest.mark.parametrize(
    ("graph", "options", "error", "words"),
    [
        (7, {}, TypeError, "not int"),
        ({"a": ["b"]}, {}, TypeError, "not dict"),
        (np.zeros((2, 2, 2)), {}, ValueError, "(2, 2, 2)"),
        (np.zeros((2, 5), int), {}, ValueError, "transpose"),
        (np.array([[0, 0.5]]), {}, ValueError, "whole numbers"),
        (np.array([[0, 1], [0, np.nan]]), {}, ValueError, "edge 1 lacks an id"),
        (np.ma.masked_equal([[0, 1]], 1), {}, ValueError, "masked"),
        ([("a", None)], {}, ValueError, "edge 0 lacks an id"),
        (["ab"], {}, ValueError, "edge 0 must have 2 values"),
        ([(0, 1), (0, 1, 2)], {}, ValueError, "edge 1 must have 2 values"),
        ([([], 1)], {}, TypeError, "hashable"),
        (pandas.DataFrame({"a": ["x", None], "b": "y"}, dtype="string"), {}, ValueError, "edge 1 lacks an id"),
        (polars.DataFrame({"a": [1, None], "b": [2, 3]}), {}, ValueError, "edge 1 lacks an id"),
        (pyarrow.table({"a": [1]}), {}, ValueError, "two columns"),
        (pandas.DataFrame({"a": [1], "b": [2]}), {"weights": "w"}, ValueError, "column 'w'"),
        (networkx.path_graph(3), {"weights": "w"}, ValueError, "attribute 'w'"),
        (sparse.csr_array((2, 3)), {}, ValueError, "square"),
        (sparse.csr_array([[0, 1], [-1, 0]]), {"weights": True}, ValueError, "entry [1, 0] is -1"),
        ("absent.csv", {}, FileNotFoundError, "absent.csv"),
        ([(0, 1)], {"weights": [0]}, ValueError, "edge 0 has 0.0"),
        ([(0, 1)], {"weights": [1, 2]}, ValueError, "each of the 1 edges"),
        ([(0, 1)], {"weights": "w"}, TypeError, "needs a table"),
        ([(0, 1)], {"groups": -1}, ValueError, "groups must be at least 1"),
        ([(0, 1)], {"groups": 2.5}, TypeError, "groups must be a whole number"),
        ([(0, 1)], {"seed": 2**64}, ValueError, "seed must be at most"),
        ([(0, 1)], {"workers": 10**6}, ValueError, "workers"),
        ([(0, 1)], {"resolution": float("nan")}, ValueError, "resolution"),
        ([(0, 1)], {"pin": {0: "red"}}, TypeError, "pin[0]"),
        ([(0, 1)], {"pin": {"0": 1}}, ValueError, "no vertex of the graph"),
        ([(0, 1)], {"start_labels": [1]}, ValueError, "2 vertices"),
    ],
)
def test_a_bad_argument_is_named_with_its_cause(graph: Any, options: Any, error: Any, words: str) -> None:
    with pytest.raises(error, match=re.escape(words)):
        ihara.communities(graph, **options)


def test_a_bad_line_is_given_by_its_place(tmp_path: Path) -> None:
    (tmp_path / "graph.csv").write_text("source,target\na,b\nc\n")
    with pytest.raises(ValueError, match="graph.csv:3"):
        ihara.communities(tmp_path / "graph.csv")
