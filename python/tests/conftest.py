"""Graphs with known answers."""

import numpy as np
import pytest
from numpy.typing import NDArray

GROUPS = 3


def plant(vertices: int, degree: int, seed: int) -> NDArray[np.int64]:
    """A simple graph in random order. Vertex `v` is in group `v % GROUPS`, and 90% of the edges stay within one."""
    rng, count = np.random.default_rng(seed), vertices * degree // 2
    sources = rng.integers(vertices, size=count)
    shifts = np.where(rng.random(count) < 0.9, 0, rng.integers(1, GROUPS, size=count))
    targets = rng.integers(vertices // GROUPS, size=count) * GROUPS + (sources + shifts) % GROUPS
    keys = np.unique(np.minimum(sources, targets) * vertices + np.maximum(sources, targets))
    edges = np.column_stack(np.divmod(rng.permutation(keys), vertices))
    return edges[edges[:, 0] != edges[:, 1]]


@pytest.fixture(scope="session")
def edges() -> NDArray[np.int64]:
    """300 vertices in groups so clear that every label is right."""
    return plant(300, 24, seed=1)


@pytest.fixture(scope="session")
def groups() -> list[set[int]]:
    return [set(range(group, 300, GROUPS)) for group in range(GROUPS)]


@pytest.fixture(scope="session")
def many_edges() -> NDArray[np.int64]:
    """Enough that a solve lasts for many reports of progress."""
    return plant(900_000, 5, seed=2)


@pytest.fixture(scope="session")
def weighted() -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """A random graph on 120 vertices, in which only the weights tell the even ones from the odd."""
    pairs = np.column_stack(np.triu_indices(120, 1))
    pairs = pairs[np.random.default_rng(3).random(len(pairs)) < 0.25]
    return pairs, np.where(pairs.sum(axis=1) % 2 == 0, 10.0, 0.5)
