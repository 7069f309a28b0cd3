"""Progress, signals, threads and forks."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import ihara
from ihara import _progress

posix = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and fork")


@pytest.fixture
def keyboard() -> Iterator[None]:
    """A shell's background job ignores SIGINT, and Python then leaves it so."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("keyboard")
def test_ctrl_c_interrupts_a_solve_and_closes_the_pipeline(many_edges: Any) -> None:
    solving = threading.Event()

    def press() -> None:
        # This thread can only run during the commit if that has released the GIL.
        if solving.wait(60):
            signal.raise_signal(signal.SIGINT)

    pipeline = ihara.Pipeline(workers=1, progress=lambda stage, *_: stage == "reading" or solving.set())
    pipeline.insert(many_edges)
    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        pipeline.commit()
    with pytest.raises(ValueError, match="interrupted"):
        pipeline.commit()
    assert ihara.communities([(0, 1), (1, 2), (2, 0)]).summary.communities == 1


@posix
def test_an_exception_of_the_callback_ends_the_wait_for_a_silent_pipe(tmp_path: Path) -> None:
    def give_up(stage: str, done: int, expected: int) -> None:
        raise TimeoutError(stage)

    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(TimeoutError, match="reading"):
        ihara.communities(tmp_path / "pipe", progress=give_up)
    # Lets the reading thread go.
    (tmp_path / "pipe").write_text("")


@posix
def test_a_callback_that_calls_its_own_pipeline_gets_an_error_and_not_a_hang(tmp_path: Path) -> None:
    os.mkfifo(tmp_path / "pipe")
    pipeline = ihara.Pipeline(progress=lambda *_: pipeline.commit())
    with pytest.raises(RuntimeError, match="busy"):
        pipeline.insert(tmp_path / "pipe")
    (tmp_path / "pipe").write_text("")


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_progress_is_one_line_that_is_wiped(progress: Any, shown: bool, capsys: Any, monkeypatch: Any) -> None:
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    meter = _progress.Meter(progress)
    with meter:
        meter("beliefs", 1, 4)
    drawn = capsys.readouterr().err
    assert (drawn.startswith("\rihara: beliefs 25%") and drawn.endswith(" \r")) if shown else drawn == ""


def test_threads_may_share_a_pipeline(edges: Any) -> None:
    def feed(batch: Any) -> int:
        pipeline.insert(batch)
        return pipeline.commit().updates

    with ihara.Pipeline() as pipeline, ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(feed, np.array_split(edges, 8))) == len(edges) == pipeline.commit().edges


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_an_error_and_not_a_hang() -> None:
    pipeline = ihara.Pipeline()
    if (child := os.fork()) == 0:
        try:
            signal.alarm(60)
            with pytest.raises(RuntimeError, match="fork"):
                pipeline.commit()
            del pipeline
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    assert pipeline.commit().epoch == 0
