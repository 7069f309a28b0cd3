"""Checks the types of the options. The engine checks their ranges."""

import numbers
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

# The engine's bounds, which are checked here too so that a bad value fails before a long solve rather than after it.
MOST_RESAMPLES = 10_000
RESOLUTIONS = (1e-9, 1e9)


@dataclass
class Stream:
    """The settings that only a pipeline has."""

    window: Any
    half_life: Any
    count_repeats: bool
    alert_size: int | None
    alert_after: int | None

    def __post_init__(self) -> None:
        self.window = _span("window", self.window)
        self.half_life = _span("half_life", self.half_life)
        self.count_repeats = _switch("count_repeats", self.count_repeats)
        self.alert_size = whole("alert_size", self.alert_size, least=1)
        self.alert_after = whole("alert_after", self.alert_after, least=1)


@dataclass
class Options:
    """The settings of an engine, which reads these attributes by name."""

    groups: int | None
    levels: bool
    max_size: int | None
    min_size: int | None
    islands: bool
    resolution: float | None
    seed: int | None
    workers: int | None
    stream: Stream | None = None

    def __post_init__(self) -> None:
        self.groups = whole("groups", self.groups, least=1)
        self.max_size = whole("max_size", self.max_size, least=1)
        self.min_size = whole("min_size", self.min_size, least=1)
        self.seed = whole("seed", self.seed, least=0)
        self.workers = whole("workers", self.workers, least=1)
        self.resolution = _real("resolution", self.resolution)
        self.levels = _switch("levels", self.levels) or self.max_size is not None
        self.islands = _switch("islands", self.islands)


def whole(name: str, value: Any, least: int, most: int = 2**64 - 1) -> int | None:
    """An optional whole number within bounds."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= (number := operator.index(value)) <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, not {number}")
    return number


def resamples_of(stability: Any) -> int:
    """The number of resampled graphs that the option `stability` asks for."""
    return whole("stability", stability, least=0, most=MOST_RESAMPLES) or 0


def resolutions_of(given: Any) -> list[float]:
    """At least one resolution, and none twice."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"resolutions must be a sequence of numbers, not {given!r}")
    resolutions: list[float] = []
    for value in given:
        resolution = _real("a resolution", value)
        if resolution is None or not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
            raise ValueError(f"a resolution must be from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}, not {value}")
        if resolution in resolutions:
            raise ValueError(f"resolutions has {value} twice")
        resolutions.append(resolution)
    if not resolutions:
        raise ValueError("resolutions is empty")
    return resolutions


def seed_of(random_state: Any) -> int | None:
    """The seed that a `random_state` stands for, as scikit-learn and scanpy take it."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return whole("random_state", random_state, least=0)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _span(name: str, value: Any) -> float | None:
    return _real(name, value / np.timedelta64(1, "s") if isinstance(value, timedelta | np.timedelta64) else value)


def _real(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None
