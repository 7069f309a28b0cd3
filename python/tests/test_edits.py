"""Edits beyond insertion and deletion, counted repeats and decay, and the look-up of one vertex."""

from datetime import timedelta
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest

import ihara

TRIANGLE = [(0, 1), (1, 2), (2, 0)]
# Integers reach the engine as an array, and any other ids one by one.
FORMS = pytest.mark.parametrize("form", [np.array, list])


@FORMS
def test_set_leaves_one_occurrence_and_clear_none(form: Any) -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(form(TRIANGLE * 3))
        pipeline.set(form([(0, 1), (2, 3)]))
        assert pipeline.commit().edges == 4
        pipeline.delete(form([(0, 1), (1, 2)]))
        assert pipeline.commit().edges == 3
        pipeline.clear(form([(2, 1)]))
        assert pipeline.commit().labels == {1: None}


def test_set_corrects_weights(weighted: Any) -> None:
    edges, weights = weighted
    with ihara.Pipeline() as pipeline:
        pipeline.insert(edges, weights=np.full(len(edges), 1000))
        assert pipeline.commit().communities == 1
        pipeline.set(edges, weights=weights)
        assert pipeline.commit().communities == 2


def test_a_cleared_vertex_leaves_whatever_its_id() -> None:
    ids = [7, "7", ("user", 1), "a", "b", "c"]
    with ihara.Pipeline() as pipeline:
        pipeline.insert([*combinations(ids, 2)] * 2)
        pipeline.commit()
        pipeline.clear_vertices(["7", ("user", 1), "absent", ("user", 2)])
        report = pipeline.commit()
        assert (report.edges, report.labels) == (6, {"7": None, ("user", 1): None})
        assert [pipeline.community_of(vertex) for vertex in [7, "7", ("user", 1), ("user", 2)]] == [0, None, None, None]
        with pytest.raises(TypeError, match=r"such as \['a'\]"):
            pipeline.clear_vertices("a")


@pytest.mark.parametrize("as_file", [False, True])
def test_a_replaced_graph_keeps_its_ids(edges: Any, tmp_path: Path, as_file: bool) -> None:
    kept = edges[(edges != 0).all(axis=1)]
    np.savetxt(tmp_path / "graph.tsv", kept, fmt="%d")
    with ihara.Pipeline() as pipeline:
        pipeline.insert(np.vstack([edges, edges]))
        pipeline.commit()
        pipeline.replace(tmp_path / "graph.tsv" if as_file else kept)
        report = pipeline.commit()
        assert (report.edges, report.labels, report.events) == (len(kept), {0: None}, [])
        pipeline.replace([])
        assert pipeline.commit().vertices == 0


def test_a_refused_replacement_changes_nothing(tmp_path: Path) -> None:
    (tmp_path / "bad.tsv").write_text("a b\nb c\nlonely\n")
    with ihara.Pipeline(weights=True) as pipeline:
        pipeline.insert(TRIANGLE)
        for graph, weights in [
            ([(1, None)], None),
            ([("a", "b")], [-1]),
            (tmp_path / "bad.tsv", False),
            (tmp_path / "absent.tsv", False),
        ]:
            with pytest.raises((ValueError, OSError)):
                pipeline.replace(graph, weights=weights)
        report = pipeline.commit()
    assert (report.edges, report.updates) == (3, 3)


def test_a_look_up_agrees_with_the_result_after_a_load_too(edges: Any, tmp_path: Path) -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(edges)
        assert pipeline.community_of(0) is None
        labels = pipeline.commit().labels
        assert {vertex: pipeline.community_of(np.int64(vertex)) for vertex in labels} == labels
        pipeline.save(tmp_path)
    with ihara.Pipeline.load(tmp_path) as pipeline:
        assert {vertex: pipeline.community_of(vertex) for vertex in labels} == labels
    with pytest.raises(ValueError, match="closed"):
        pipeline.community_of(0)


@pytest.mark.parametrize("options", [{"count_repeats": True}, {"half_life": 100}])
def test_repeats_count_as_weights_after_a_load_too(weighted: Any, tmp_path: Path, options: Any) -> None:
    edges, weights = weighted
    with ihara.Pipeline(**options) as pipeline:
        pipeline.insert(pandas.DataFrame(edges))
        assert pipeline.commit().communities == 1
        pipeline.save(tmp_path)
    with ihara.Pipeline.load(tmp_path) as pipeline:
        pipeline.insert(pandas.DataFrame(np.repeat(edges[weights > 1], 19, axis=0)))
        assert pipeline.commit().communities == 2


def test_a_loaded_pipeline_finds_its_weights_where_the_saved_one_did(weighted: Any, tmp_path: Path) -> None:
    edges, weights = weighted
    with ihara.Pipeline(weights="w", half_life=100) as pipeline:
        pipeline.commit()
        pipeline.save(tmp_path)
    with ihara.Pipeline.load(tmp_path) as pipeline:
        pipeline.insert(pandas.DataFrame(edges).assign(w=weights))
        assert pipeline.commit().communities == 2


def test_an_edge_goes_after_ten_half_lives() -> None:
    with ihara.Pipeline(half_life=timedelta(hours=1)) as pipeline:
        pipeline.insert(TRIANGLE, times=[0, 0, 7200])
        assert [pipeline.commit(hours * 3600).edges for hours in (9, 11, 13)] == [3, 1, 0]


@pytest.mark.parametrize(
    "options",
    [
        {"half_life": 0},
        {"alert_size": 0},
        {"alert_after": 1.5},
        {"count_repeats": 1},
        {"count_repeats": True, "weights": True},
    ],
)
def test_bad_options_of_a_stream_are_refused(options: Any) -> None:
    with pytest.raises((ValueError, TypeError)):
        ihara.Pipeline(**options)


def test_a_deletion_in_a_file_that_names_another_weight_draws_a_warning(tmp_path: Path) -> None:
    (tmp_path / "edits.csv").write_text("op,source,target,w\ninsert,a,b,2\ninsert,a,b,3\ndelete,a,b,3\n")
    with ihara.Pipeline() as pipeline:
        pipeline.insert(tmp_path / "edits.csv", weights="w")
        with pytest.warns(UserWarning, match="names the weight 3"):
            pipeline.commit()
