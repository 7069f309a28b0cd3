"""Reads edges from pandas, Polars and Arrow tables, and from whatever offers an Arrow stream."""

import sys
from collections.abc import Hashable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._doubts import doubt
from ._edges import WEIGHT, Edges, from_columns
from ._engine import usual_columns
from ._values import is_given, is_missing

# The most columns that a table of edges has without naming its ends: those, a weight and a time.
WIDEST_PLAIN = 4


def is_a(value: Any, module: str, name: str) -> bool:
    """Imports nothing: a library that is not loaded has made no value."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


class Table:
    """A table of any library."""

    def __init__(self, table: Any, names: Any) -> None:
        self._table = table
        self.names: list[Any] = list(names)

    @staticmethod
    def of(value: Any) -> "Table | None":
        """The table that a value is or gives, and `None` for anything else. A stream is read to its end."""
        if is_a(value, "polars", "LazyFrame"):
            value = value.collect()
        if hasattr(value, "to_numpy") and hasattr(value, "columns") and not hasattr(value, "column_names"):
            return Table(value, value.columns)
        # A single column offers a stream too.
        is_column = hasattr(type(value), "dtype") or is_a(value, "pyarrow", "ChunkedArray")
        if hasattr(value, "__arrow_c_stream__") and not is_column:
            if find_spec("pyarrow"):
                value = import_module("pyarrow").RecordBatchReader.from_stream(value).read_all()
            elif find_spec("polars"):
                return Table.of(import_module("polars").DataFrame(value))
            else:
                raise TypeError(f"reading the Arrow stream of a {type(value).__name__} needs pyarrow or polars")
        elif hasattr(value, "to_arrow_table"):
            # DuckDB's connection, which holds the result of its last query.
            value = value.to_arrow_table()
        return Table(value, value.column_names) if hasattr(value, "column_names") else None

    def column(self, option: str, name: Any) -> NDArray[Any]:
        """A column in which a null is `None`, NaN, NaT or NA."""
        if self.names.count(name) != 1:
            raise ValueError(f"{option}: the table must have one column {name!r}, but its columns are {self.names}")
        column = self._table[name]
        if hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):
            column = column.array.__arrow_array__()
        # NumPy would get the value at whatever index lies under a null.
        if hasattr(getattr(column, "type", None), "index_type"):
            return np.array(column.to_pylist(), object) if _has_null(column) else _decoded(column)
        return np.asarray(column)

    def row_names(self) -> list[Hashable] | None:
        """The index of a pandas frame."""
        return list(self._table.index) if is_a(self._table, "pandas", "DataFrame") else None

    def __len__(self) -> int:
        return len(self._table)


def _has_null(column: Any) -> bool:
    """Whether a dictionary column has one, among its indices or its values."""
    return any(chunk.null_count or chunk.dictionary.null_count for chunk in getattr(column, "chunks", [column]))


def _decoded(column: Any) -> NDArray[Any]:
    chunks = [np.asarray(chunk.dictionary)[np.asarray(chunk.indices)] for chunk in getattr(column, "chunks", [column])]
    return np.concatenate(chunks) if chunks else np.empty(0, object)


def from_table(table: Table, weights: Any, times: Any) -> Edges:
    """A table with a row for each edge, or an adjacency matrix. `weights` and `times` may name columns."""
    if (matrix := _as_matrix(table, names_columns=isinstance(times, str))) is not None:
        return _from_dense(*matrix, weights, times)
    weights = WEIGHT if weights is True else weights
    used = [name for name in (weights, times) if isinstance(name, str)]
    values = [
        table.column(option, given) if isinstance(given, str) else given
        for option, given in [("weights", weights), ("times", times)]
    ]
    sources, targets = (table.column("graph", name) for name in _ends(table.names, used))
    return from_columns(sources, targets).with_values(*values)


def _ends(names: list[Any], used: list[str]) -> list[Any]:
    """The two columns of ends, by the rule for a file: a usual pair of names, or else the first two without a role."""
    others = [name for name in names if name not in used]
    if operations := [name for name in others if str(name).lower() == "op"]:
        doubt(f"graph: the column {operations[0]!r} is not used, so no row is told apart as a deletion")
        others.remove(operations[0])
    marked, has_index = usual_columns([str(name) for name in others])
    if marked is not None:
        return [others[column] for column in marked]
    free = others[1:] if has_index else others
    if len(free) < 2:
        raise ValueError(f"graph: a table of edges needs two columns of ids, but its columns are {names}")
    if len(free) > 2:
        advice = "to be sure, name the ends 'source' and 'target', or pass only their columns"
        doubt(f"graph: of {len(names)} columns, {free[0]!r} and {free[1]!r} are taken as the ends; {advice}")
    return free[:2]


def _as_matrix(table: Table, names_columns: bool) -> tuple[list[Hashable], NDArray[np.float64]] | None:
    """The vertices and the entries of a table that is an adjacency matrix."""
    names, size = table.names, len(table)
    if names_columns or size < 2 or len(names) - size not in (0, 1):
        return None
    # The rows' names are an index, or else a first column. A CSV that was read back has numbers only on that side.
    rows = table.row_names() if len(names) == size else table.column("graph", names[0]).tolist()
    columns = {str(name): name for name in names[-size:]}
    is_labelled = rows is not None and len(columns) == size and set(map(str, rows)) == columns.keys()
    # Rows and columns that are merely counted say nothing.
    if is_labelled and rows is not None and list(map(str, names)) != list(map(str, range(len(names)))):
        entries = _entries(table, [columns[str(row)] for row in rows])
        return None if entries is None else (rows, entries)
    if len(names) != size or size < 3 or usual_columns([str(name) for name in names])[0] is not None:
        return None
    if (entries := _entries(table, names)) is None:
        return None
    if np.allclose(entries, entries.T, equal_nan=True):
        return names, entries
    if size > WIDEST_PLAIN:
        raise ValueError(
            "graph: the table is square, but not symmetric, and has no names on both sides; if it is an adjacency "
            "matrix, pass scipy.sparse.csr_array(graph.to_numpy()), and if it lists edges, only their columns"
        )
    return None


def _entries(table: Table, names: list[Any]) -> NDArray[np.float64] | None:
    """The columns side by side, with NaN for a null. `None` unless they hold numbers."""
    entries = np.empty((len(table), len(names)))
    for at, name in enumerate(names):
        column = table.column("graph", name)
        if column.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in column):
            try:
                column = np.array([np.nan if is_missing(value) else float(value) for value in column])
            except TypeError:
                return None
        if column.dtype.kind not in "biuf":
            return None
        entries[:, at] = column
    return entries


def _from_dense(vertices: list[Hashable], entries: NDArray[np.float64], weights: Any, times: Any) -> Edges:
    """An edge for each pair with an entry on either side of the diagonal, whose weight is the larger of the two."""
    if is_given(weights) and weights is not True:
        raise TypeError("weights for a matrix must be True, which takes its entries")
    np.fill_diagonal(entries, 0)
    if (bad := np.argwhere((entries < 0) | np.isinf(entries))).size:
        row, column = bad[0]
        advice = "; to leave out negative correlations, set them to zero" if entries[row, column] < 0 else ""
        place = f"[{vertices[row]!r}, {vertices[column]!r}]"
        raise ValueError(f"graph: the matrix's entry {place} is {entries[row, column]}, which is no weight{advice}")
    entries = np.fmax(entries, entries.T)
    pairs = np.argwhere(np.triu(entries > 0))
    edges = Edges(np.ascontiguousarray(pairs, np.int64).reshape(-1), vertices)
    return edges.with_values(entries[tuple(pairs.T)] if weights else None, times)
