"""Tables, streams and folders are read as the same data in a file would be."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas
import polars
import pyarrow
import pytest

import ihara

pytestmark = pytest.mark.filterwarnings("error")


class Stream:
    """Offers an Arrow stream and nothing else."""

    def __init__(self, table: pyarrow.Table) -> None:
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def partition(graph: Any, **options: Any) -> list[set[int]]:
    return sorted(
        ({int(vertex) for vertex in group} for group in ihara.communities(graph, **options).partition), key=min
    )


@pytest.mark.parametrize(
    "names",
    [("id", "sender", "receiver"), ("n", "User 1", "User 2"), ("x", "to_id", "FromID"), ("Unnamed: 0", "a", "b")],
)
def test_a_frame_and_its_file_have_the_same_ends(names: Any, edges: Any, groups: Any, tmp_path: Path) -> None:
    frame = pandas.DataFrame(dict(zip(names, [np.arange(len(edges)) + 1000, *edges.T], strict=True)))
    frame.to_parquet(tmp_path / "graph.parquet")
    assert partition(frame) == partition(tmp_path / "graph.parquet") == groups


def test_a_guess_and_an_unused_column_of_operations_draw_a_warning_at_the_callers_line() -> None:
    with pytest.warns(UserWarning, match="'n' and 'x' are taken as the ends") as said:
        ihara.communities(polars.DataFrame({"n": [1], "x": [2], "y": [3]}))
    assert said[0].filename == __file__
    with pytest.warns(UserWarning, match="'op' is not used"):
        assert ihara.communities(pandas.DataFrame({"op": ["+"], "x": [2], "y": [3]})).vertices == [2, 3]


def test_streams_lazy_frames_folders_and_lists_of_paths_are_graphs(edges: Any, groups: Any, tmp_path: Path) -> None:
    frame = polars.DataFrame({"day": np.arange(len(edges)) % 3, "src": edges[:, 0], "dst": edges[:, 1]})
    frame.write_parquet(tmp_path / "parts", partition_by="day")
    paths, table = sorted(tmp_path.rglob("*.parquet")), frame.to_arrow()
    for graph in [frame.lazy(), table.to_reader(100), Stream(table), tmp_path / "parts", paths, list(map(str, paths))]:
        assert partition(graph) == groups
    with ihara.Pipeline(window=1) as pipeline:
        pipeline.insert(tmp_path / "parts", times="day")
        assert pipeline.commit().edges == (frame["day"] >= 1).sum()
    with pytest.raises(FileNotFoundError):
        ihara.communities([*paths, "absent.parquet"])


def test_a_null_in_a_dictionary_column_is_no_id() -> None:
    in_indices = pyarrow.array(["a", "z", None]).dictionary_encode()
    in_values = pyarrow.array(["a", "z", None]).dictionary_encode(null_encoding="encode")
    for column in [in_indices, in_values, pyarrow.array([4, 5, None]).dictionary_encode()]:
        table = pyarrow.table({"source": column, "target": ["b", "y", "c"]})
        for graph in [table, table.to_batches()[0], table.to_pandas(types_mapper=pandas.ArrowDtype)]:
            with pytest.raises(ValueError, match="edge 2 lacks an id"):
                ihara.communities(graph)
    chunks = pyarrow.chunked_array([pyarrow.array(ids).dictionary_encode() for ids in (["a", "b"], ["c", "a"])])
    assert ihara.communities(pyarrow.table({"source": chunks, "target": list("wxyz")})).vertices == list("awbxcyz")


def test_a_square_frame_is_an_adjacency_matrix(weighted: Any) -> None:
    edges, weights = weighted
    upper, names = np.zeros((120, 120)), [f"{vertex:03}" for vertex in range(120)]
    upper[tuple(edges.T)] = weights
    full = upper + upper.T + np.eye(120)
    named = pandas.DataFrame(full, names, names)
    expected = ihara.communities(edges, weights=weights).modularity
    for frame in [
        named,
        named.iloc[::-1],
        named.reset_index(),
        pandas.DataFrame(np.where(upper > 0, upper, np.nan), names, names),
        pandas.DataFrame(full),
        polars.DataFrame(full, schema=names),
    ]:
        result = ihara.communities(frame, weights=True)
        assert (result.summary.edges, result.modularity) == (len(edges), pytest.approx(expected, abs=1e-4))
        assert partition(frame, weights=True) == [set(range(0, 120, 2)), set(range(1, 120, 2))]
    with pytest.raises(ValueError, match="negative correlations"):
        ihara.communities(named - 1)
    with pytest.raises(ValueError, match="square, but not symmetric"):
        ihara.communities(pandas.DataFrame(upper))
    assert ihara.communities(pandas.DataFrame([[5, 6], [6, 7]])).vertices == [5, 6, 7]


def test_a_results_own_tables_start_and_pin_the_next(edges: Any) -> None:
    graph = np.vstack([edges, [[999, 999]]])
    first = ihara.communities(graph, pin={0: 10, 1: 20.0, 2: np.float32(30), 3: pandas.NA, 4: np.nan})
    assert [first.labels[vertex] for vertex in (0, 1, 2, 3, 4, 999)] == [10, 20, 30, 10, 20, None]
    frame = first.to_pandas()
    column = frame.set_index("vertex")["community"]
    for given in [frame, first.to_polars(), column, column.astype(float), column.to_dict(), list(column)]:
        assert ihara.communities(graph, start_labels=given).labels == first.labels
        assert ihara.communities(graph, pin=given).labels == first.labels
    with pytest.raises(TypeError, match="whole number"):
        ihara.communities(graph, pin={0: 0.5})


def test_pins_of_which_only_some_match_draw_a_warning(tmp_path: Path) -> None:
    (tmp_path / "graph.txt").write_text("a b\n")
    for graph in [[("a", "b")], tmp_path / "graph.txt"]:
        with pytest.warns(UserWarning, match="lacks 1 of its 2 vertices, such as 'B'"):
            ihara.communities(graph, pin={"a": 1, "B": 2})


def test_the_polars_table_holds_what_the_result_does() -> None:
    for ids in [[1, 2, 3, 4], list("abcd"), [1, "1", (1, 2), 0.5]]:
        a, b, c, alone = ids
        frame = ihara.communities([(a, b), (b, c), (c, a), (alone, alone)], levels=True).to_polars()
        assert frame.columns == ["vertex", "community", "confidence", "level_1"]
        assert (frame["vertex"].to_list(), frame["community"].to_list()) == (ids, [0, 0, 0, None])
        assert frame["confidence"][3] is None
