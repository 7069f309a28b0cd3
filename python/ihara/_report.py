"""What an epoch leaves behind, and what it changed."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from ._changes import Alert, Event, GroupChange
from ._labelling import Labelling


@dataclass(frozen=True)
class Summary:
    """The graph and its communities after an epoch. The fields are those of the command's epoch record."""

    epoch: int
    time: float | None
    updates: int
    ignored: int
    late: int
    vertices: int
    edges: int
    communities: int
    sizes: dict[int, int]
    modularity: float
    evidence: str
    eigenvalues: list[float]
    bulk_radius: float
    solved_at: int
    residual: float
    converged: bool
    capped: bool
    stats: dict[str, float] = field(compare=False)
    clamped_weights: int = field(default=0, kw_only=True)
    edges_alone: bool = field(default=False, kw_only=True)


def summary_fields(record: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Summary`, from the engine's JSON, whose keys are all text."""
    values = {each.name: record[each.name] for each in fields(Summary) if each.name in record}
    return values | {"sizes": {int(community): size for community, size in record["sizes"].items()}}


@dataclass(frozen=True, repr=False)
class Report(Summary):
    """What one `Pipeline.commit` changed: its `labels` and the lists below, beside the fields of a `Summary`.

    Attributes:
        events: Every community that came or went.
        groups: Exactly the groups, on every level, whose members or inside edges changed.
        alerts: The changes that are worth a person's attention.
    """

    events: list[Event]
    groups: list[GroupChange] = field(default_factory=list, kw_only=True)
    alerts: list[Alert] = field(default_factory=list, kw_only=True)
    _changes: Labelling

    @property
    def labels(self) -> dict[Hashable, int | None]:
        """The vertices whose community or path changed. One that has left, or has no community now, has `None`."""
        return self._changes.labels

    @property
    def paths(self) -> dict[Hashable, tuple[int, ...]]:
        """For the same vertices, the ids from the community down to the smallest group."""
        return self._changes.paths

    @cached_property
    def confidence(self) -> dict[Hashable, float]:
        """For the same vertices, the confidence as in a `Result`, or NaN where the method has none."""
        return dict(zip(self._changes.vertices, self._changes.confidence.tolist(), strict=True))

    def __repr__(self) -> str:
        graph = f"vertices={self.vertices}, edges={self.edges}, communities={self.communities}"
        changes = (
            f"{len(self._changes.membership)} changed labels, {len(self.events)} events, {len(self.alerts)} alerts"
        )
        return f"<Report of epoch {self.epoch}: {graph}, {changes}>"
