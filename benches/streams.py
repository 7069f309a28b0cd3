"""Prints the table of real streams in docs/streaming.md.

usage: python benches/streams.py STREAM...

A stream is a list of edges between integers, in the order of their arrival. ihara follows it in 360 epochs. igraph's
Leiden runs at every tenth of those, from scratch and from its last result, and its times leave out building the graph.
Vertices moved are counted between those same points in the stream's second half, once ids have been matched.
"""

import json
import random
import sys
import tempfile
import time
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import igraph
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from harness import ihara

EPOCHS = 360
STRIDE = 10

Integers: TypeAlias = NDArray[np.int64]


@dataclass
class Course:
    """The milliseconds of each answer, and the labels at every tenth epoch, with -1 for none."""

    milliseconds: list[float] = field(default_factory=list)
    labels: list[Integers] = field(default_factory=list)


def follow(edges: Integers, batch: int) -> Course:
    course, labels = Course(), np.full(edges.max() + 1, -1)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "stream.tsv"), edges, "%d", "\t")
        printed = ihara("run", Path(folder, "stream.tsv"), "--batch", batch, "--sizes", "changed")
    for record in map(json.loads, printed.splitlines()):
        if record["type"] == "label":
            labels[int(record["vertex"])] = -1 if record["community"] is None else record["community"]
        elif record["type"] == "epoch":
            course.milliseconds.append(record["stats"]["ms"])
            if len(course.milliseconds) % STRIDE == 0:
                course.labels.append(labels.copy())
    return course


def leiden(edges: Integers, batch: int, warm: bool) -> Course:
    course, start = Course(), None
    random.seed(1)
    for end in range(STRIDE * batch, len(edges) + 1, STRIDE * batch):
        graph = igraph.Graph(int(edges[:end].max()) + 1, edges[:end].tolist()).simplify()
        if warm and course.labels:
            last = course.labels[-1]
            start = [*last.tolist(), *range(last.max() + 1, last.max() + 1 + graph.vcount() - len(last))]
        began = time.perf_counter()
        found = graph.community_leiden("modularity", initial_membership=start)
        course.milliseconds.append(1000 * (time.perf_counter() - began))
        course.labels.append(np.array(found.membership))
    return course


def moved(before: Integers, after: Integers) -> float:
    """The share of the earlier vertices that are in another community, under the best matching of ids."""
    known = np.flatnonzero(before >= 0)
    old, new = (np.unique(labels[known], return_inverse=True)[1] for labels in (before, after))
    table = sparse.coo_matrix((np.ones(len(known)), (old, new))).toarray()
    return float(1 - table[linear_sum_assignment(-table)].sum() / len(known))


def compare(path: Path) -> None:
    ends = np.loadtxt(path, dtype=np.int64, usecols=(0, 1))
    batch = len(ends) // EPOCHS
    # Numbered in order of appearance, so that every earlier graph is the start of a later one.
    _, firsts, numbers = np.unique(ends[: EPOCHS * batch], return_index=True, return_inverse=True)
    edges = np.argsort(np.argsort(firsts))[numbers].reshape(-1, 2)
    graph = igraph.Graph(len(firsts), edges.tolist()).simplify()
    courses = {"ihara": follow(edges, batch), "Leiden from scratch": leiden(edges, batch, False)}
    courses["Leiden from its last"] = leiden(edges, batch, True)
    for name, course in courses.items():
        shares = [moved(*pair) for pair in pairwise(course.labels[len(course.labels) // 2 :])]
        median, slow = np.percentile(course.milliseconds, [50, 99])
        cells = f"{np.mean(course.milliseconds) * EPOCHS / 1000:.1f} | {median:.1f} | {slow:.0f}"
        cells += f" | {np.mean(shares):.1%} | {max(shares):.1%} | {graph.modularity(course.labels[-1].tolist()):.3f}"
        print(f"| {path.name.partition('.')[0]} | {name} | {cells} |", flush=True)


def main() -> None:
    print("| Stream | | Seconds | Median ms | 99th percentile | Moved, mean | Moved, most | Modularity |")
    print("|---|---|---|---|---|---|---|---|")
    for path in sys.argv[1:]:
        compare(Path(path))


if __name__ == "__main__":
    main()
