"""Prints the tables of docs/accuracy.md on confidence, stability and overlap.

usage: python benches/trust.py [NAME.edges]...

Each network named needs a NAME.labels beside it, with a vertex and its class on each line.
"""

import csv
import random
import sys
import tempfile
from pathlib import Path
from typing import TypeAlias

import igraph
import networkit
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import kneighbors_graph

from harness import generate, ihara

Integers: TypeAlias = NDArray[np.int64]

# Vertices, group size, the share of the vertices in several groups, how many, the mean degree, and the mixing.
COVERS = [
    (5000, 100, 0.0, 2, 24, 0.3),
    (5000, 100, 0.2, 2, 24, 0.2),
    (5000, 100, 0.5, 2, 30, 0.2),
    (5000, 25, 0.2, 2, 10, 0.2),
    (5000, 50, 0.3, 4, 30, 0.1),
    (5000, 50, 1.0, 2, 30, 0.1),
    (5000, 15, 1.0, 3, 36, 0.05),
]


def table(folder: Path, edges: Path, flag: str, *flags: object) -> list[dict[str, str]]:
    """The rows of the file that a run writes for a flag."""
    ihara("run", edges, "--emit", "epoch", flag, folder / "table.tsv", *flags)
    with open(folder / "table.tsv", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def written(folder: Path, edges: Integers) -> Path:
    np.savetxt(folder / "graph.tsv", edges, fmt="%d")
    return folder / "graph.tsv"


def with_the_majority(groups: Integers, classes: Integers) -> NDArray[np.bool_]:
    """Whether each vertex has the commonest class of its group."""
    commonest = sparse.coo_array((np.ones(len(groups)), (groups, classes))).tocsr().argmax(axis=1)
    return np.asarray(commonest[groups] == classes)


def rankings(folder: Path, paths: list[Path]) -> None:
    print("\n| Network | Class: confidence | Share inside | Stability | Stays: confidence | Stability |")
    rows = []
    for path in paths:
        graph = igraph.Graph.Read_Ncol(str(path), directed=False)
        found = {row["vertex"]: row for row in table(folder, path, "--labels", "--stability", 16)}
        known = dict(line.split(maxsplit=1) for line in path.with_suffix(".labels").read_text().splitlines())
        names, ends = graph.vs["name"], np.array(graph.get_edgelist())
        labels = np.unique([found[name]["community"] or f"alone {name}" for name in names], return_inverse=True)[1]
        classes = np.unique([known.get(name, "") for name in names], return_inverse=True)[1]
        confidence, stability = (
            np.array([float(found[v][key] or 0) for v in names]) for key in ("confidence", "stability")
        )
        inside = np.bincount(ends.ravel(), np.repeat(labels[ends[:, 0]] == labels[ends[:, 1]], 2)) / graph.degree()
        stays = []
        for seed in range(3):
            random.seed(seed)
            kept = igraph.Graph(len(names), ends[np.random.default_rng(seed).random(len(ends)) < 0.98])
            stays.append(with_the_majority(np.array(kept.community_leiden("modularity").membership), labels))
        right = with_the_majority(labels, classes)
        rows.append(
            [roc_auc_score(right, score) for score in (confidence, inside, stability)]
            + [roc_auc_score(np.concatenate(stays), np.tile(score, 3)) for score in (confidence, stability)]
        )
        print(f"| {path.stem} | " + " | ".join(f"{value:.2f}" for value in rows[-1]) + " |", flush=True)
    print("| Mean | " + " | ".join(f"{value:.3f}" for value in np.mean(rows, axis=0)) + " |")


def cuts(folder: Path) -> None:
    def show(name: str, edges: Path, *flags: object) -> None:
        indices = [float(row["stability"]) for row in table(folder, edges, "--communities", "--stability", 8, *flags)]
        figures = " | ".join(f"{value:.2f}" for value in np.quantile(indices, [0, 0.5, 1]))
        print(f"| {name} | {len(indices)} | {figures} |", flush=True)

    def neighbours(points: NDArray[np.float64]) -> Path:
        return written(folder, np.column_stack(kneighbors_graph(points, 15).nonzero()))

    print("\n| Graph | Communities | Least | Median | Most |")
    rng = np.random.default_rng(1)
    cloud = neighbours(rng.normal(size=(3000, 5)))
    show("One Gaussian cloud", cloud)
    show("The same, with `--groups 3`", cloud, "--groups", 3)
    show("A grid of 50 by 50", written(folder, np.array(igraph.Graph.Lattice([50, 50], circular=False).get_edgelist())))
    noise = generate(folder, "--vertices 3000 --groups 2 --c-in 10 --c-out 10")[0]
    show("A random graph, with `--resolution 1`", noise, "--resolution", 1)
    show("The same, with `--groups 2`", noise, "--groups", 2)
    show("Six separate clouds", neighbours(rng.normal(size=(3000, 20)) + 10 * np.eye(20)[np.arange(3000) % 6]))
    for name, model in {
        "50 planted groups, mean degree 20": "--vertices 10000 --groups 50 --c-in 600 --c-out 8",
        "8 planted groups, mean degree 10": "--vertices 8000 --groups 8 --c-in 47 --c-out 4.7",
        "3 groups that avoid themselves": "--vertices 3000 --groups 3 --c-in 0.5 --c-out 14",
        "2 planted groups, (5, 1)": "--vertices 10000 --groups 2 --c-in 5 --c-out 1",
    }.items():
        show(name, generate(folder, model)[0])


def cover(vertices: Integers, groups: Integers, count: int) -> sparse.csr_array:
    """A matrix with a row for each vertex and a column for each group."""
    columns = np.unique(groups, return_inverse=True)[1]
    matrix = sparse.csr_array((np.ones(len(vertices)), (vertices, columns)), shape=(count, columns.max() + 1))
    return (matrix > 0).astype(float)


def f1(planted: sparse.csr_array, found: sparse.csr_array) -> float:
    """The F1 of each group's best match, as the mean of the planted groups' mean and the found groups' mean by size."""
    sizes = found.sum(axis=0)
    scores = 2 * (planted.T @ found).toarray() / np.add.outer(planted.sum(axis=0), sizes)
    return float((scores.max(axis=1).mean() + np.average(scores.max(axis=0), weights=sizes)) / 2)


def overlaps(folder: Path) -> None:
    print("\n| Group size | In several | Groups each | Degree | Mixing | Partition | Memberships | LFM |")
    for count, size, share, each, degree, mixing in COVERS:
        rng = np.random.default_rng(1)
        slots = np.r_[np.arange(count), np.tile(np.arange(int(share * count)), each - 1)]
        groups = rng.permutation(len(slots)) // size
        planted, pull = cover(slots, groups, count), 1 / np.bincount(slots)[slots]
        # A vertex divides its edges among its groups. A share of all edges falls anywhere.
        parts = [rng.integers(count, size=(int(count * degree * mixing / 2), 2))]
        for members in (groups == group for group in range(groups.max() + 1)):
            number = int(pull[members].sum() * degree * (1 - mixing) / 2)
            parts.append(rng.choice(slots[members], (number, 2), p=pull[members] / pull[members].sum()))
        edges = np.unique(np.sort(np.vstack(parts)), axis=0)
        edges = rng.permutation(edges[edges[:, 0] != edges[:, 1]])

        rows = np.array(
            [
                [int(row["vertex"]), int(row["community"])]
                for row in table(folder, written(folder, edges), "--memberships")
            ]
        )
        own = rows[np.unique(rows[:, 0], return_index=True)[1]]
        graph = networkit.Graph(count)
        for u, v in edges.tolist():
            graph.addEdge(u, v)
        networkit.setSeed(1, False)
        scores = []
        for alpha in (0.8, 1.0, 1.2):
            found = networkit.community.LFM(graph, networkit.scd.LFMLocal(graph, alpha)).run().getCover()
            pairs = np.array([(vertex, group) for vertex in range(count) for group in found.subsetsOf(vertex)])
            scores.append(f1(planted, cover(pairs[:, 0], pairs[:, 1], count)))
        ours = [f1(planted, cover(some[:, 0], some[:, 1], count)) for some in (own, rows)]
        figures = " | ".join(f"{value:.2f}" for value in [*ours, max(scores)])
        print(f"| {size} | {share:.0%} | {each if share else 1} | {degree} | {mixing} | {figures} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1:]:
            rankings(Path(name), [Path(path) for path in sys.argv[1:]])
        cuts(Path(name))
        overlaps(Path(name))


if __name__ == "__main__":
    main()
