"""Stability, memberships and sweeps."""

import pickle
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest

import ihara


@pytest.fixture(scope="module")
def cliques() -> Any:
    """A ring of cliques under ids that are no positions, a vertex with four edges to another, and one with no edge."""
    graph = networkx.ring_of_cliques(12, 8)
    graph.add_edges_from((3, other) for other in range(42, 46))
    named = networkx.Graph()
    named.add_nodes_from(["alone", *(("v", vertex) for vertex in reversed(range(96)))])
    named.add_edges_from((("v", u), ("v", v)) for u, v in graph.edges)
    return named


def test_stability_tells_cliques_from_the_pieces_of_a_grid(cliques: Any) -> None:
    firm = ihara.communities(cliques, resolution=3, stability=32)
    loose = ihara.communities(networkx.grid_2d_graph(30, 30), stability=8)
    assert {profile.rating for profile in firm.profiles()} == {"stable"} and "cuts are arbitrary" not in repr(firm)
    assert np.median([profile.stability for profile in loose.profiles()]) < 0.6
    assert "Most cuts are arbitrary" in repr(loose)
    assert np.isnan(firm.stability[0]) and firm.vertices[np.nanargmin(firm.stability)] == ("v", 3)
    assert firm.to_pandas()["stability"].isna().sum() == firm.to_polars()["stability"].null_count() == 1


def test_without_the_option_there_is_none(cliques: Any) -> None:
    result = ihara.communities(cliques)
    assert result.stability is None and result.profiles()[0].stability is None
    assert list(result.to_pandas().columns) == ["vertex", "community", "confidence"]


def test_memberships_are_shares_of_a_vertex_s_edges(cliques: Any) -> None:
    result = ihara.communities(cliques)
    rows = result.memberships()
    assert list(dict.fromkeys(row.vertex for row in rows)) == result.vertices[1:] and len(rows) == 97
    for vertex, community, share in rows:
        assert share == pytest.approx(np.mean([result.labels[other] == community for other in cliques[vertex]]))
    assert [row.community for row in rows if row.vertex == ("v", 3)] == [result.labels["v", at] for at in (3, 42)]


def test_a_pipeline_has_what_a_whole_graph_has(edges: Any, tmp_path: Path) -> None:
    whole = ihara.communities(edges, stability=3, resolution=4)
    with ihara.Pipeline(stability=3, resolution=4) as pipeline:
        pipeline.insert(edges)
        pipeline.commit()
        pipeline.save(tmp_path)
        results = [pipeline.result(), pipeline.sweep([4], stability=3)[0]]
    for result in [*results, ihara.Pipeline.load(tmp_path).result(stability=3)]:
        assert np.array_equal(result.stability, whole.stability) and whole.stability.std() > 0
        assert (result.profiles(), result.memberships()) == (whole.profiles(), whole.memberships())


def test_a_sweep_gives_what_separate_calls_give(cliques: Any, tmp_path: Path) -> None:
    networkx.write_edgelist(networkx.grid_2d_graph(12, 12), tmp_path / "grid.tsv", delimiter="\t", data=False)
    for graph, options in [(cliques, {"pin": {("v", 0): 40}}), (tmp_path / "grid.tsv", {"max_size": 9})]:
        results = ihara.sweep(graph, np.array([0.05, 2]), stability=2, seed=5, **options)
        for resolution, result in zip(results.resolutions, results, strict=True):
            alone = ihara.communities(graph, resolution=resolution, stability=2, seed=5, **options)
            assert result.to_pandas().equals(alone.to_pandas()) and result.profiles() == alone.profiles()
            assert result.summary == alone.summary


def test_a_sweep_shows_counts_and_stability_side_by_side(cliques: Any) -> None:
    results = pickle.loads(pickle.dumps(ihara.sweep(cliques, [0.05, 3])))
    table = results.to_pandas()
    assert table["stable"][1] == table["communities"][1] == 12 and table["stability"][0] < table["stability"][1]
    assert repr(results).splitlines()[2].split()[:2] == ["3", "12"]
    assert "12 stable" in [title.text for title in ElementTree.fromstring(results._repr_html_()).findall(".//{*}title")]
    for bare in (ihara.sweep(cliques, stability=None), ihara.sweep([])):
        assert "stable members" not in bare._repr_html_() and len(bare.to_pandas()) == 5


@pytest.mark.parametrize("resolutions", [[], [1, 1.0], [1, 0], [float("nan")], [None], 1, "1", ["1"]])
def test_bad_resolutions_are_refused(resolutions: Any) -> None:
    with pytest.raises((TypeError, ValueError), match="resolution"):
        ihara.sweep([(0, 1)], resolutions)


@pytest.mark.parametrize("stability", [-1, True, 2.5, 10**6])
def test_a_bad_number_of_resamples_is_refused(stability: Any) -> None:
    with pytest.raises((TypeError, ValueError), match="stability"):
        ihara.communities([(0, 1)], stability=stability)


def test_resampling_tells_its_progress_and_can_be_interrupted(edges: Any) -> None:
    def stop(stage: str, done: int, expected: int) -> None:
        if stage == "resampling" and done > 0:
            raise InterruptedError(expected)

    with pytest.raises(InterruptedError, match="10000"):
        ihara.communities(edges, stability=10_000, progress=stop)
