"""Turns what the engine has found into a result under the caller's own ids."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ._edges import Integers, positions
from ._ids import Spelling
from ._profile import read_profiles
from ._report import Summary, summary_fields
from ._result import Result, Trust

if TYPE_CHECKING:
    from ._engine import _Findings

Ids = Integers | list[Hashable] | range


@dataclass
class Vertices:
    """How the engine's ids become the caller's."""

    # Gives all vertices of the result, and the position among them of each of the engine's.
    place: Callable[[Any], tuple[Ids, Integers]]
    read_one: Callable[[str], Hashable]

    @classmethod
    def by_position(cls, vertices: Ids) -> Self:
        at = vertices.item if isinstance(vertices, np.ndarray) else vertices.__getitem__
        return cls(lambda ids: (vertices, np.asarray(ids)), lambda position: at(int(position)))

    @classmethod
    def of_file(cls, listed: list[str]) -> Self:
        """The vertices that the file has `listed` apart from its edges come first."""

        def place(found: Any) -> tuple[Ids, Integers]:
            ids: list[Hashable] = found if isinstance(found, list) else list(map(str, found.tolist()))
            if not listed:
                return ids, np.arange(len(ids))
            vertices = list(dict.fromkeys([*listed, *ids]))
            return vertices, positions(ids, vertices, len(ids))

        return cls(place, str)

    @classmethod
    def spelled(cls, spelling: Spelling) -> Self:
        return cls(lambda ids: (spelling.read(ids), np.arange(len(ids))), spelling.read_one)


def read_result(
    findings: "_Findings", vertices: Vertices, resamples: int, with_levels: bool, commit: Summary | None = None
) -> Result:
    """Spreads the engine's columns over all the vertices. Only the summary of the `commit` counts its updates."""
    (found, levels, confidence), stability, text, (owners, communities, shares) = findings
    ids, rows = vertices.place(found)

    def spread(column: Any, absent: float) -> Any:
        full = np.full(len(ids), absent, column.dtype)
        full[rows] = column
        return full

    record, profiles = json.loads(text)
    summary = Summary(**summary_fields(record))
    if commit is not None:
        summary = replace(summary, updates=commit.updates, ignored=commit.ignored, stats=commit.stats)
    trust = Trust(resamples, spread(stability, np.nan) if resamples else None, (rows[owners], communities, shares))
    columns = [spread(level, -1) for level in levels]
    profiles = read_profiles(profiles, vertices.read_one)
    return Result(ids, columns, spread(confidence, np.nan), summary, profiles, with_levels, trust)
