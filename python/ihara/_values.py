"""Turns weights and times into checked arrays of floats."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def is_given(option: Any) -> bool:
    """Whether `weights` or `times` asks for anything. It may be an array, which has no truth value."""
    return option is not None and option is not False


def as_weights(values: Any, edges: int) -> Floats:
    """A finite weight above zero for each edge."""
    weights = _floats("weights", _array(values), edges)
    _require("weights", weights, np.isfinite(weights) & (weights > 0), "a finite number above zero")
    return weights


def as_times(values: Any, edges: int) -> Floats:
    """A finite time for each edge, from as many or from one for all. Dates become Unix seconds."""
    array = _array(values)
    if array.ndim == 0:
        array = np.full(edges, _seconds(array.reshape(1))[0])
    times = _floats("times", _seconds(array), edges)
    _require("times", times, np.isfinite(times), "a finite number or a date")
    return times


def _array(values: Any) -> NDArray[Any]:
    return np.asarray(list(values) if isinstance(values, Iterator) else values)


def _seconds(times: NDArray[Any]) -> NDArray[Any]:
    if times.dtype.kind == "M":
        return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if times.dtype.kind == "O" and times.ndim == 1:
        return np.array([_timestamp(time) if isinstance(time, date) else time for time in times], dtype=object)
    return times


def _timestamp(day: date) -> float:
    """A date without a zone is in UTC, as it is for the command."""
    moment = day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _floats(name: str, array: NDArray[Any], edges: int) -> Floats:
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be numbers, not values of type {array.dtype}")
    if array.shape != (edges,):
        raise ValueError(f"{name} must have one value for each of the {edges} edges, but has the shape {array.shape}")
    try:
        return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None


def _require(name: str, values: Floats, good: NDArray[np.bool_], what: str) -> None:
    if not good.all():
        edge = int(good.argmin())
        raise ValueError(f"{name}: edge {edge} has {values[edge]}, which is not {what}")


def is_missing(value: Any) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA refuses to say."""
    try:
        return value is None or bool(value != value)  # noqa: PLR0124
    except TypeError:
        return True
