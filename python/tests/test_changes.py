"""What a report says of events, groups and alerts, and the ids that start labels keep."""

from itertools import combinations
from pathlib import Path
from typing import Any

import pytest

import ihara

RED, BLUE = [("red", at) for at in range(12)], list(range(8))
TEAMS = [*combinations(RED, 2), *combinations(BLUE, 2), (RED[0], BLUE[0])]


def test_an_event_and_later_its_alert_name_vertices_by_the_callers_ids() -> None:
    with ihara.Pipeline(alert_after=2, resolution=1) as pipeline:
        pipeline.insert(TEAMS)
        labels = pipeline.commit().labels
        pipeline.commit()
        pipeline.insert(combinations(RED + BLUE, 2))
        merged, held = pipeline.commit(), pipeline.commit()
    red, blue = labels[RED[0]], labels[BLUE[0]]
    assert merged.events == [ihara.Event("merge", tuple(sorted([red, blue])), (red,))]
    parts = {part.community: part for part in merged.events[0].parts}
    assert (parts[red].before, parts[red].after, parts[blue].before, parts[blue].after) == (12, 20, 8, 0)
    assert len(parts[blue].top) == 5 and set(parts[blue].top) <= set(BLUE) and set(parts[red].top) <= {*RED, *BLUE}
    [alert] = held.alerts
    assert (alert.kind, alert.since, alert.size, alert.parts) == ("merge", 2, 8, merged.events[0].parts)
    assert alert.top and set(alert.top) <= set(BLUE)


@pytest.mark.parametrize(("size", "kinds"), [(8, ["death"]), (9, [])])
def test_an_alert_needs_its_size_after_a_load_too(tmp_path: Path, size: int, kinds: list[str]) -> None:
    with ihara.Pipeline(alert_size=size, alert_after=1, resolution=1) as pipeline:
        pipeline.insert([*combinations(range(100, 112), 2), *combinations(BLUE, 2)])
        pipeline.commit()
        pipeline.save(tmp_path)
    with ihara.Pipeline.load(tmp_path) as pipeline:
        pipeline.clear_vertices(BLUE)
        report = pipeline.commit()
    assert [alert.kind for alert in report.alerts] == kinds
    assert [group.size for group in report.groups] == [0]


def test_a_burst_lists_its_members(edges: Any) -> None:
    ring = list(range(0, 300, 30))
    with ihara.Pipeline() as pipeline:
        pipeline.insert(edges)
        pipeline.commit()
        pipeline.insert(combinations(ring, 2))
        [burst] = pipeline.commit().alerts
    assert (burst.kind, burst.since, sorted(burst.members)) == ("burst", 1, ring)


def test_only_the_group_whose_edges_changed_is_listed() -> None:
    with ihara.Pipeline() as pipeline:
        pipeline.insert(TEAMS)
        blue = pipeline.commit().labels[BLUE[0]]
        pipeline.delete([(1, 2)])
        assert pipeline.commit().groups == [ihara.GroupChange(blue, None, 1, 8)]


@pytest.mark.parametrize("form", ["result", "paths", "pandas", "polars"])
def test_start_labels_keep_every_level(edges: Any, form: str) -> None:
    first = ihara.communities(edges, max_size=30)
    assert len(first.levels) > 1
    start = {"result": first, "paths": first.paths, "pandas": first.to_pandas(), "polars": first.to_polars()}[form]
    assert ihara.communities(edges[::-1], max_size=30, start_labels=start, seed=9).paths == first.paths
    with ihara.Pipeline(max_size=30, start_labels=start, seed=9) as pipeline:
        pipeline.insert(edges[::-1])
        assert pipeline.commit().paths == first.paths
