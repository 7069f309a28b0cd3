"""Follows the communities of a graph through its updates."""

import json
import os
import threading
from collections.abc import Hashable, Iterable
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ._changes import GroupChange, read_alert, read_event
from ._doubts import doubt
from ._edges import Edges
from ._engine import Engine
from ._findings import Vertices, read_result
from ._given import given_paths
from ._graphs import check_files, edges_of, paths_of, read_files
from ._ids import Spelling
from ._labelling import Labelling
from ._options import Options, Stream, resamples_of, resolutions_of, whole
from ._progress import Meter, Progress
from ._report import Report, summary_fields
from ._result import Result
from ._sweep import RESAMPLES, RESOLUTIONS, Sweep
from ._values import as_times, is_given
from ._weighing import Weighing

if TYPE_CHECKING:
    from ._engine import _Operation

Span = float | timedelta | np.timedelta64
Paths = list[tuple[str, tuple[int, ...]]]


class Pipeline:
    """Follows the communities of a graph while it changes. A community keeps its id for as long as it lasts.

    Updates take effect, in order, at the next `commit`, which ends an epoch and reports what changed.

    >>> import ihara, itertools
    >>> with ihara.Pipeline() as pipeline:
    ...     pipeline.insert([*itertools.combinations(range(8), 2), *itertools.combinations(range(8, 16), 2), (0, 8)])
    ...     first = pipeline.commit()
    ...     pipeline.insert([("newcomer", 3)])
    ...     second = pipeline.commit()
    >>> first.communities, second.labels == {"newcomer": first.labels[3]}
    (2, True)

    Ctrl-C in a long call closes the pipeline, because a half-finished epoch cannot be taken back.

    Args:
        weights: `True` or a name, as for `communities`: where an insertion has its weights unless it says otherwise.
            It can be left out if the very first insertion has weights.
        window: Each occurrence of an edge expires this long after its time: a number, or a `timedelta` for dates.
        half_life: An insertion's weight, or 1 if it has none, halves over this span. An edge goes once its latest
            insertion is over ten half-lives old.
        count_repeats: Every insertion weighs 1, so a pair that meets often counts for more than one that met once.
        alert_size: The fewest vertices that an event must move, or a burst must link, to be an alert. By default 5.
        alert_after: The epochs for which an event must hold, its own included, to be an alert. By default 3.
        stability: The resampled graphs that each `result` clusters. A commit does none, and a checkpoint forgets it.

    The other options are those of `communities`.
    """

    def __init__(
        self,
        *,
        weights: bool | str | None = None,
        groups: int | None = None,
        levels: bool = False,
        max_size: int | None = None,
        min_size: int | None = None,
        islands: bool = False,
        resolution: float | None = None,
        start_labels: Any = None,
        pin: Any = None,
        stability: int | None = None,
        window: Span | None = None,
        half_life: Span | None = None,
        count_repeats: bool = False,
        alert_size: int | None = None,
        alert_after: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> None:
        if not (weights is None or isinstance(weights, bool | str)):
            raise TypeError("a pipeline's weights must be True or a name; give the values to insert()")
        stream = Stream(window, half_life, count_repeats, alert_size, alert_after)
        options = Options(groups, levels, max_size, min_size, islands, resolution, seed, workers, stream)
        if weights and stream.count_repeats:
            raise ValueError("count_repeats makes every insertion weigh 1, so it cannot go with weights")
        self._prepare(progress)
        is_open = bool(weights) or (half_life is not None and not stream.count_repeats)
        self._weighing = Weighing(weights or False, is_open)
        self._with_levels = options.levels
        self._resamples = resamples_of(stability)
        starts, pins = (
            [(self._spelling.spell(vertex), path) for vertex, path in given_paths(name, given).items()]
            for name, given in [("start_labels", start_labels), ("pin", pin)]
        )
        self._engine = self._start(options, starts, pins, bool(weights))
        # What it takes to start again with weights. That is possible until the engine has had an update or a commit.
        self._recipe = (options, starts, pins) if weights is None and not stream.count_repeats else None

    def _prepare(self, progress: Progress) -> None:
        self._meter = Meter(progress)
        self._spelling = Spelling()
        self._admission = threading.Lock()

    def _start(self, options: Options, starts: Paths, pins: Paths, weighted: bool) -> Engine:
        engine = Engine(options, weighted, self._meter)
        engine.give(starts, False)
        engine.give(pins, True)
        return engine

    def _admit(self, weighted: bool) -> None:
        """Makes sure, before updates go in, that their weights will count."""
        with self._admission:
            if weighted and not self._weighing.is_open:
                if self._recipe is None:
                    advice = "make it with Pipeline(weights=True), and without count_repeats"
                    raise ValueError(f"this pipeline began without weights; {advice}")
                self._engine = self._start(*self._recipe, weighted=True)
                self._weighing = Weighing(usual=True, is_open=True)
            self._recipe = None

    def insert(self, edges: Any, *, weights: Any = None, times: Any = None) -> None:
        """Adds an occurrence of each edge. If an argument is bad, none is added, but for a file's earlier lines.

        Args:
            edges: Edges or a graph, in any form that `communities` takes. In a file, an id such as `7` is an integer.
            weights: As for `communities`. By default they are where the pipeline's own option says, and bare pairs
                weigh 1. `False` makes any edges weigh 1.
            times: A number or a date for each edge, one for all, or the name of a column or attribute. Dates count as
                Unix seconds. Without them, the edges get the latest time seen.
        """
        self._add("insert", edges, weights, times)

    def set(self, edges: Any, *, weights: Any = None, times: Any = None) -> None:
        """Replaces all occurrences of each edge by this one, such as to correct its weight. An absent edge is added.

        The arguments are those of `insert`, but for a path.
        """
        _refuse_path("set", edges)
        self._add("set", edges, weights, times)

    def replace(self, graph: Any, *, weights: Any = None, times: Any = None) -> None:
        """Makes this the whole graph. Communities keep their ids, and the next report holds only the difference.

        The arguments are those of `insert`. If one is bad, nothing changes, so a file is read twice.
        """
        self._add("replace", graph, weights, times)

    def delete(self, edges: Any, *, times: Any = None) -> None:
        """Takes away the oldest occurrence of each edge. An absent edge counts as `ignored` in the next report."""
        _refuse_path("delete", edges)
        self._update("delete", edges_of(edges, None, times))

    def clear(self, edges: Any, *, times: Any = None) -> None:
        """Takes away each edge, however many occurrences it has."""
        _refuse_path("clear", edges)
        self._update("clear", edges_of(edges, None, times))

    def clear_vertices(self, ids: Iterable[Hashable]) -> None:
        """Takes away all edges of each vertex, which then leaves the graph."""
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise TypeError(f"ids must be a collection of vertices, such as [{ids!r}]")
        names = [self._spelling.spell(vertex, remember=False) for vertex in ids]
        if names:
            self._admit(weighted=False)
        with self._meter:
            self._engine.clear_vertices(names)

    def _add(self, operation: "_Operation", edges: Any, weights: Any, times: Any) -> None:
        usual = weights is None and bool(self._weighing.usual)
        weights = self._weighing.usual if usual else weights
        if (paths := paths_of(edges)) is None:
            self._update(operation, edges_of(edges, weights, times, usual))
            return
        with self._meter:
            if operation == "replace":
                check_files(paths, weights, times, self._meter)
            self._admit(is_given(weights))
            if operation == "replace":
                self._engine.update(operation, np.empty(0, np.int64), None, None, None)
            read_files(self._engine, paths, weights, times)

    def _update(self, operation: "_Operation", edges: Edges) -> None:
        names = None
        if isinstance(edges.vertices, list):
            remember = operation not in ("delete", "clear")
            names = [self._spelling.spell(vertex, remember) for vertex in edges.vertices]
        if len(edges.ends) > 0:
            self._admit(edges.weights is not None)
        with self._meter:
            self._engine.update(operation, edges.ends, names, edges.weights, edges.times)

    def commit(self, time: float | date | np.datetime64 | None = None) -> Report:
        """Ends the epoch, and reports what changed.

        Args:
            time: When the epoch ends, if that is later than every update. With a window, older edges then expire.
        """
        seconds = None if time is None else float(as_times(time, 1)[0])
        self._admit(weighted=False)
        with self._meter:
            (ids, levels, confidence), summary, changes = self._engine.commit(seconds)
        if warning := self._engine.take_warning():
            doubt(warning)
        events, groups, alerts = json.loads(changes)
        return Report(
            **summary_fields(json.loads(summary)),
            events=[read_event(event, self._spelling.read_one) for event in events],
            groups=[GroupChange(**group) for group in groups],
            alerts=[read_alert(alert, self._spelling.read_one) for alert in alerts],
            _changes=Labelling(self._spelling.read(ids), levels, confidence),
        )

    def community_of(self, vertex: Hashable) -> int | None:
        """The community that the last commit left a vertex in, in constant time. `None` if it is absent or has none."""
        return self._engine.community_of(self._spelling.spell(vertex, remember=False))

    def result(self, *, stability: int | None = None) -> Result:
        """Every vertex that had an edge at the last commit, with its community. It costs a pass over the edges.

        Args:
            stability: As for `communities`. By default it is the pipeline's own option. It changes no later report.
        """
        resamples = self._resamples if stability is None else resamples_of(stability)
        with self._meter:
            findings = self._engine.appraise(resamples)
        return read_result(findings, Vertices.spelled(self._spelling), resamples, self._with_levels)

    def sweep(self, resolutions: Iterable[float] = RESOLUTIONS, *, stability: int | None = RESAMPLES) -> Sweep:
        """As `ihara.sweep`, for the graph of the last commit. The pipeline's own communities stay as they are."""
        resolutions, resamples = resolutions_of(resolutions), resamples_of(stability)
        with self._meter:
            findings = self._engine.sweep(resolutions, resamples)
        vertices = Vertices.spelled(self._spelling)
        return Sweep(resolutions, [read_result(each, vertices, resamples, self._with_levels) for each in findings])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Saves the graph, its communities and the options in a folder, which is made if need be.

        An earlier checkpoint there is kept until this one is whole.

        Raises:
            ValueError: If there have been updates since the last commit.
            TypeError: If the pipeline has had an id that is neither text nor an integer.
        """
        if self._spelling.objects:
            raise TypeError(f"only text and integer ids can be saved, not {self._spelling.objects[0]!r}")
        self._engine.save(os.fsdecode(folder))
        self._weighing.save(os.fsdecode(folder))

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, workers: int | None = None, progress: Progress = None) -> Self:
        """Goes on from a checkpoint, with the options that it was saved with. Later reports are as if it never stopped.

        >>> import ihara, tempfile
        >>> with tempfile.TemporaryDirectory() as folder, ihara.Pipeline() as pipeline:
        ...     pipeline.insert([(7, "7"), ("7", "x"), ("x", 7)])
        ...     report = pipeline.commit()
        ...     pipeline.save(folder)
        ...     ihara.Pipeline.load(folder).result().vertices
        [7, '7', 'x']
        """
        pipeline = cls.__new__(cls)
        pipeline._prepare(progress)
        pipeline._with_levels = False
        pipeline._resamples = 0
        pipeline._recipe = None
        pipeline._engine = Engine.load(os.fsdecode(folder), whole("workers", workers, least=1), pipeline._meter)
        pipeline._weighing = Weighing.load(os.fsdecode(folder), pipeline._engine.is_weighted())
        return pipeline

    def close(self) -> None:
        """Stops the workers and frees the graph. Closing twice is harmless."""
        self._admit(weighted=False)
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _refuse_path(method: str, edges: Any) -> None:
    if paths_of(edges) is not None:
        raise TypeError(f"{method}() takes edges, not a path; insert() reads a file whose lines may have any operation")
