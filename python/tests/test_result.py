"""The options, and the views of a result."""

import pickle
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest

import ihara


def test_the_views_of_a_result_agree(edges: Any) -> None:
    graph = networkx.Graph(edges.tolist())
    graph.add_node("alone")
    result = ihara.communities(graph)
    table = result.to_pandas()
    assert list(table.columns) == ["vertex", "community", "confidence"]
    assert table["vertex"].tolist() == result.vertices == list(graph)
    assert table["community"].fillna(-1).tolist() == result.membership.tolist()
    assert result.modularity == pytest.approx(networkx.community.modularity(graph, result.partition), abs=1e-4)
    assert len(result.eigenvalues) == 3 and np.isnan(result.confidence[-1])
    assert pickle.loads(pickle.dumps(result)).labels == result.labels


def test_levels_divide_the_same_communities_down_to_the_size_limit(edges: Any) -> None:
    result = ihara.communities(edges, max_size=20)
    assert result.labels == ihara.communities(edges).labels
    assert max(Counter(path[-1] for path in result.paths.values()).values()) <= 20
    table = result.to_pandas()
    assert table["level_1"].equals(table["community"])
    assert table.iloc[:, -1].tolist() == [path[-1] for path in result.paths.values()]


def test_profiles_name_members_by_the_ids_of_the_caller(edges: Any) -> None:
    named = [(("user", source), ("user", target)) for source, target in edges.tolist()]
    with ihara.Pipeline() as pipeline:
        pipeline.insert(named)
        pipeline.commit()
        streamed = pipeline.result()
    for result, pairs in [
        (ihara.communities(edges), edges.tolist()),
        (ihara.communities(named), named),
        (streamed, named),
    ]:
        assert [profile.size for profile in result.profiles()] == [100] * 3
        for profile in result.profiles():
            inside = networkx.Graph(pairs).subgraph(result.partition[profile.community])
            assert profile.inside_edges == inside.number_of_edges()
            assert inside.degree[profile.top[0]] == max(degree for _, degree in inside.degree)


def test_groups_and_resolution_overrule_the_evidence(edges: Any) -> None:
    assert ihara.communities(edges, groups=2).summary.communities == 2
    assert ihara.communities(edges, resolution=5).summary.communities > 3


def test_the_workers_change_no_label(edges: Any) -> None:
    one, three = (ihara.communities(edges, resolution=5, seed=7, workers=workers) for workers in (1, 3))
    assert one.labels == three.labels


def test_start_labels_keep_their_ids_in_every_form(edges: Any) -> None:
    wanted = {vertex: 2 - vertex % 3 for vertex in dict.fromkeys(edges.ravel().tolist())}
    first = ihara.communities(edges, start_labels=wanted)
    assert first.labels == wanted
    for form in (first, first.membership, first.partition, first.to_pandas().set_index("vertex")["community"]):
        assert ihara.communities(edges, start_labels=form).labels == wanted


def test_a_result_prints_a_verdict_and_draws_a_bar_for_each_community(edges: Any) -> None:
    result = ihara.communities(edges)
    assert str(result).startswith(f"3 communities in 300 vertices and {len(edges):,} edges")
    assert "100, 100 and 100" in str(result)
    picture = ElementTree.fromstring(result._repr_html_())
    titles = [title.text or "" for title in picture.iter("{http://www.w3.org/2000/svg}title")]
    assert sum(title.endswith("100 vertices") for title in titles) == 3


@pytest.mark.parametrize(
    ("graph", "words"),
    [([], "no edge"), ([("<b>", "&")], "No community"), (networkx.gnm_random_graph(300, 1500, seed=1), "resolution=1")],
)
def test_a_graph_without_structure_says_so(graph: Any, words: str) -> None:
    result = ihara.communities(graph)
    assert words in str(result)
    assert words in result._repr_html_() and "<b>" not in result._repr_html_()


def test_islands_and_a_least_size() -> None:
    stars = [(f"hub {star}", f"leaf {star} {leaf}") for star in range(40) for leaf in range(3)]
    whole = ihara.communities(stars)
    assert whole.summary.communities == 1
    assert "islands=True" in repr(whole)
    assert ihara.communities(stars, islands=True).summary.communities == 40
    with ihara.Pipeline(islands=True) as pipeline:
        pipeline.insert(stars)
        assert pipeline.commit().communities == 40

    cliques = [(u, v) for u in range(36) for v in range(u // 12 * 12, u)] + [(0, 12), (13, 24)]
    assert ihara.communities(cliques).summary.communities == 3
    bound = ihara.communities([*cliques, ("a", "b")], min_size=13, islands=True)
    assert sorted(bound.summary.sizes.values()) == [2, 36]


def test_a_weight_that_is_clamped_draws_a_warning() -> None:
    edges = [(u, v) for u in range(12) for v in range(u)]
    with pytest.warns(UserWarning, match="1 of the edges weigh over 50 times"):
        result = ihara.communities(edges, weights=[1e4] + [1] * 65)
    assert result.summary.clamped_weights == 1
