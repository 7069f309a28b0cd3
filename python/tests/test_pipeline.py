"""Streams of updates, and checkpoints."""

from datetime import UTC, datetime, timedelta
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest

import ihara

TRIANGLE = [(0, 1), (1, 2), (2, 0)]


def test_replaying_the_reports_gives_the_current_labels(edges: Any) -> None:
    labels = {}
    with ihara.Pipeline() as pipeline:
        for batch in np.array_split(edges, 5):
            pipeline.insert(batch)
            labels |= pipeline.commit().labels
        pipeline.delete(edges[(edges == 0).any(axis=1)])
        report = pipeline.commit()
        assert (report.epoch, report.vertices, report.labels[0], report.paths[0]) == (5, 299, None, ())
        assert labels | report.labels == pipeline.result().labels | {0: None}


def test_a_merge_is_an_event() -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert([*combinations(range(10), 2), *combinations(range(10, 20), 2), (0, 10)])
        before = pipeline.commit()
        pipeline.insert(combinations(range(20), 2))
        after = pipeline.commit()
    assert [(event.kind, set(event.before), event.after) for event in after.events] == [
        ("merge", set(before.sizes), tuple(after.sizes))
    ]


def test_an_id_is_one_vertex_in_an_array_and_in_a_pair() -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(np.array(TRIANGLE))
        pipeline.insert([(np.int8(0), 1.0), (("user", 0), 0), (("user", 0), 1)])
        pipeline.delete([(("user", 1), 0)])
        report = pipeline.commit()
    assert (list(report.labels), report.edges, report.ignored) == ([0, 1, 2, ("user", 0)], 5, 1)


def test_text_and_integer_ids_survive_a_save_and_a_load(tmp_path: Path) -> None:
    ids = [7, "7", "007", -1, "-1", 2**70, "", "é", "\0o0", "\0t7", "a long name"]
    with ihara.Pipeline(pin={"7": 5, "later": 9}) as pipeline:
        pipeline.insert(combinations(ids, 2))
        pipeline.commit()
        pipeline.save(tmp_path)
    with ihara.Pipeline.load(tmp_path, workers=1) as pipeline:
        assert pipeline.result().vertices == ids
        pipeline.delete([("7", other) for other in ids])
        pipeline.insert([("later", 7)])
        labels = pipeline.commit().labels
    assert (labels["7"], labels["later"]) == (None, 9)


def test_a_loaded_pipeline_goes_on_as_the_saved_one_does(tmp_path: Path, weighted: Any) -> None:
    edges, weights = weighted
    with ihara.Pipeline(levels=True, seed=5) as saved:
        saved.insert(edges[:900], weights=weights[:900])
        saved.commit()
        saved.save(tmp_path)
        with ihara.Pipeline.load(tmp_path) as loaded:
            for pipeline in (saved, loaded):
                pipeline.insert(edges[900:], weights=weights[900:])
            ours, theirs = saved.commit(), loaded.commit()
    assert (ours.paths, ours.modularity, ours.communities) == (theirs.paths, theirs.modularity, 2)


def test_a_weighted_pipeline_finds_the_weights_of_each_insertion(weighted: Any) -> None:
    edges, weights = weighted
    with ihara.Pipeline(weights="w") as pipeline:
        pipeline.insert(pandas.DataFrame(edges).assign(w=weights))
        pipeline.insert([(0, "bare")])
        assert pipeline.commit().communities == 2
        with pytest.raises(ValueError, match="column 'w'"):
            pipeline.insert(pandas.DataFrame(edges))


def test_what_cannot_be_saved_or_loaded_is_refused(tmp_path: Path) -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(TRIANGLE)
        with pytest.raises(ValueError, match="commit before saving"):
            pipeline.save(tmp_path)
        pipeline.insert([((1, 2), 0)])
        pipeline.commit()
        with pytest.raises(TypeError, match=r"not \(1, 2\)"):
            pipeline.save(tmp_path)
    with pytest.raises(ValueError, match="no checkpoint"):
        ihara.Pipeline.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        ihara.Pipeline.load(tmp_path / "absent")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_edges_expire_from_a_window_of_dates(zone: str | None) -> None:
    days = pandas.date_range("2024-01-01", periods=3, tz="UTC").tz_convert(zone)
    with ihara.Pipeline(window=timedelta(days=1.5)) as pipeline:
        pipeline.insert(pandas.DataFrame({"day": days, "a": list("xyz"), "b": list("yzx")}), times="day")
        report = pipeline.commit()
        assert (report.edges, report.time) == (2, datetime(2024, 1, 3, tzinfo=UTC).timestamp())
        assert pipeline.commit(datetime(2024, 1, 4)).edges == 1


def test_a_file_and_later_updates_share_their_ids(tmp_path: Path) -> None:
    (tmp_path / "graph.csv").write_text("source,target,time\n0,1,5\n1,x,20\nx,0,21\n")
    with ihara.Pipeline(window=10) as pipeline:
        pipeline.insert(tmp_path / "graph.csv", times="time")
        pipeline.insert([(1, "x"), (0, 2)], times=22)
        assert (pipeline.commit().edges, pipeline.result().vertices) == (3, [0, 1, "x", 2])


def test_a_refused_insertion_adds_nothing() -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(TRIANGLE)
        with pytest.raises(ValueError, match="weights=True"):
            pipeline.insert([(3, 4)], weights=[2])
        with pytest.raises(ValueError, match="edge 1 has nan"):
            pipeline.insert([("a", "b"), ("b", "c")], times=[1, np.nan])
        assert pipeline.commit().updates == 3


def test_a_closed_pipeline_says_so() -> None:
    pipeline = ihara.Pipeline()
    pipeline.close()
    pipeline.close()
    with pytest.raises(ValueError, match="closed"):
        pipeline.commit()
