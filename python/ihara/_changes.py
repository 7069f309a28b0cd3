"""What an epoch did to the communities and the groups within them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

# Turns the engine's text for a vertex into the caller's id.
ReadId = Callable[[str], Hashable]


@dataclass(frozen=True)
class Part:
    """A community in an event, with its size before and after.

    `top` names up to five of its best-linked members: from after the event, or from before it if none is left.
    """

    community: int
    before: int
    after: int
    top: tuple[Hashable, ...]


@dataclass(frozen=True)
class Event:
    """A `birth`, `death`, `merge` or `split`, with the communities that went into it and those that came out."""

    kind: str
    before: tuple[int, ...]
    after: tuple[int, ...]
    parts: tuple[Part, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class GroupChange:
    """A community (`level` 1) or a lower group whose members or inside edges changed. `size` is 0 if it has ended."""

    group: int
    parent: int | None
    level: int
    size: int


@dataclass(frozen=True)
class Alert:
    """An event that was large enough and has lasted, or a `burst`: vertices that have suddenly become densely linked.

    Attributes:
        since: The epoch in which it happened.
        size: The number of vertices that moved, or that are in the burst. `top` names up to five of them.
        resumes: The community that ended earlier and has largely come back, if any.
        members: Up to 1,000 vertices of a burst, the best linked first.
    """

    kind: str
    since: int
    before: tuple[int, ...]
    after: tuple[int, ...]
    size: int
    top: tuple[Hashable, ...]
    parts: tuple[Part, ...]
    resumes: int | None
    members: tuple[Hashable, ...]


def read_event(record: dict[str, Any], read_id: ReadId) -> Event:
    return Event(record["event"], tuple(record["from"]), tuple(record["to"]), _parts(record, read_id))


def read_alert(record: dict[str, Any], read_id: ReadId) -> Alert:
    return Alert(
        kind=record["kind"],
        since=record["since"],
        before=tuple(record["from"]),
        after=tuple(record["to"]),
        size=record["size"],
        top=tuple(map(read_id, record["top"])),
        parts=_parts(record, read_id),
        resumes=record.get("resumes"),
        members=tuple(map(read_id, record.get("members", ()))),
    )


def _parts(record: dict[str, Any], read_id: ReadId) -> tuple[Part, ...]:
    return tuple(
        Part(part["community"], part["before"], part["after"], tuple(map(read_id, part["top"])))
        for part in record.get("parts", ())
    )
