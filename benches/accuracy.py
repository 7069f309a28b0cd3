"""Prints the tables of docs/accuracy.md.

usage: python benches/accuracy.py [NAME.edges]...

Each network named needs a NAME.labels beside it, with a vertex and its class on each line.
"""

import json
import random
import statistics
import sys
import tempfile
from pathlib import Path

import igraph
import networkit
import numpy as np

from harness import generate, ihara

MODELS = {
    "2 groups, near the threshold": "--vertices 100000 --groups 2 --c-in 4.9 --c-out 1.1",
    "2 groups, (5, 1)": "--vertices 100000 --groups 2 --c-in 5 --c-out 1",
    "3 groups, mean degree 3": "--vertices 30000 --groups 3 --c-in 7.5 --c-out 0.75",
    "8 groups, mean degree 10": "--vertices 100000 --groups 8 --c-in 47 --c-out 4.7",
    "3 groups that avoid themselves": "--vertices 30000 --groups 3 --c-in 0.5 --c-out 14",
    "4 groups, heavy-tailed degrees": "--vertices 30000 --groups 4 --c-in 18 --c-out 2 --degree-exponent 4",
    "Shares 5:3:2": "--vertices 30000 --groups 3 --c-in 14 --c-out 1.5 --shares 5,3,2",
    "Shares 6:3:1": "--vertices 30000 --groups 3 --c-in 30 --c-out 3 --shares 6,3,1",
    "32 groups, mean degree 20": "--vertices 120000 --groups 32 --c-in 299 --c-out 11",
    "100 groups, mean degree 20": "--vertices 30000 --groups 100 --c-in 1200 --c-out 8",
}


def score(labels: Path, truth: Path, measure: str) -> float:
    return float(json.loads(ihara("score", "--truth", truth, "--labels", labels))[measure])


def write(folder: Path, vertices: list[str], communities: list[int]) -> Path:
    path = folder / "other.tsv"
    path.write_text("vertex\tcommunity\n" + "".join(f"{v}\t{c}\n" for v, c in zip(vertices, communities, strict=True)))
    return path


def ours(folder: Path, edges: Path, *flags: str) -> tuple[Path, int]:
    labels = folder / "found.tsv"
    return labels, json.loads(ihara("run", edges, "--emit", "epoch", "--labels", labels, *flags))["communities"]


def leiden(folder: Path, edges: Path, seed: int) -> Path:
    random.seed(seed)
    graph = igraph.Graph.Read_Ncol(str(edges), directed=False)
    return write(folder, graph.vs["name"], graph.community_leiden(objective_function="modularity").membership)


def infomap(folder: Path, edges: Path) -> Path:
    random.seed(0)
    graph = igraph.Graph.Read_Ncol(str(edges), directed=False)
    return write(folder, graph.vs["name"], graph.community_infomap(trials=1).membership)


def informed(folder: Path, edges: Path, truth: Path) -> Path:
    """Degree-corrected belief propagation that starts at the truth and is given its affinities and group sizes."""
    names, ends = np.unique(np.loadtxt(edges, dtype=np.int64), return_inverse=True)
    groups = np.loadtxt(truth, dtype=np.int64, skiprows=1)[names, 1]
    senders, receivers = ends.reshape(-1, 2).ravel(), ends.reshape(-1, 2)[:, ::-1].ravel()
    q = int(groups.max()) + 1
    counts = np.full((q, q), 0.01)
    np.add.at(counts, (groups[senders], groups[receivers]), 1)
    kernel = counts / counts.sum(axis=0) / counts.sum(axis=1, keepdims=True)
    shares, messages = np.bincount(groups) / len(groups), np.identity(q)[groups[senders]] + 0.1 / q
    prior = shares.copy()
    for _ in range(60):
        logs = np.log(messages @ kernel)
        fields = np.stack([np.bincount(receivers, column) for column in logs.T], axis=1)
        likelihoods = np.exp(fields - fields.max(axis=1, keepdims=True))
        for _ in range(5):
            beliefs = likelihoods * prior / (likelihoods @ prior)[:, None]
            prior *= shares / beliefs.mean(axis=0)
        # Arcs 2i and 2i + 1 are the two directions of edge i.
        messages = beliefs[senders] / np.exp(logs.reshape(-1, 2, q)[:, ::-1].reshape(-1, q))
        messages /= messages.sum(axis=1, keepdims=True)
    return write(folder, [str(name) for name in names], beliefs.argmax(axis=1).tolist())


def block_models(folder: Path) -> None:
    print("| Model | Groups found | Refined | Spectral | Informed | Leiden |\n|---|---|---|---|---|---|")
    for title, model in MODELS.items():
        edges, truth = generate(folder, model)
        labels, count = ours(folder, edges)
        row = [score(labels, truth, "overlap"), score(ours(folder, edges, "--method", "spectral")[0], truth, "overlap")]
        row += [
            score(informed(folder, edges, truth), truth, "overlap"),
            score(leiden(folder, edges, 0), truth, "overlap"),
        ]
        print(f"| {title} | {count} | " + " | ".join(f"{value:.3f}" for value in row) + " |", flush=True)


def false_alarms(folder: Path) -> None:
    kinds = {"Degree 3": "--c-in 3 --c-out 3", "Degree 10": "--c-in 10 --c-out 10"}
    kinds["Degree 5, heavy tail"] = "--c-in 5 --c-out 5 --degree-exponent 4"
    print("\n| Vertices | " + " | ".join(kinds) + " |\n|---|---|---|---|")
    for vertices in (100, 300, 3000, 30000):
        row = []
        for kind in kinds.values():
            graphs = (generate(folder, f"--vertices {vertices} --groups 1 {kind}", seed)[0] for seed in range(100))
            row.append(sum(ours(folder, edges)[1] > 1 for edges in graphs))
        print(f"| {vertices:,} | " + " | ".join(map(str, row)) + " |", flush=True)


def small_groups(folder: Path) -> None:
    """The benchmark of Lancichinetti, Fortunato and Radicchi, with groups of 20 to 100 and a mean degree of 15."""
    print("\n| Vertices | Mixing | Groups | Found | ihara | Leiden | Infomap |\n|---|---|---|---|---|---|---|")
    networkit.setNumberOfThreads(1)
    for vertices, mixing in [(5000, 0.5), (5000, 0.65), (20000, 0.3), (20000, 0.6)]:
        networkit.setSeed(1, False)
        generator = networkit.generators.LFRGenerator(vertices)
        generator.generatePowerlawDegreeSequence(15, 50, -2)
        generator.generatePowerlawCommunitySizeSequence(20, 100, -1)
        generator.setMu(mixing)
        edges, truth = folder / "edges.tsv", folder / "truth.tsv"
        np.savetxt(edges, list(generator.generate().iterEdges()), "%d", "\t")
        groups = generator.getPartition().getVector()
        write(folder, [str(vertex) for vertex in range(vertices)], groups).rename(truth)
        labels, count = ours(folder, edges)
        row = [score(labels, truth, "ari"), score(leiden(folder, edges, 0), truth, "ari")]
        row.append(score(infomap(folder, edges), truth, "ari"))
        cells = " | ".join(f"{value:.2f}" for value in row)
        print(f"| {vertices:,} | {mixing} | {len(set(groups))} | {count} | {cells} |", flush=True)


def networks(folder: Path, paths: list[Path]) -> None:
    print("\n| Network | Communities | ihara | Leiden | Infomap |\n|---|---|---|---|---|")
    rows = []
    for edges in paths:
        truth, (labels, count) = edges.with_suffix(".labels"), ours(folder, edges)
        theirs = statistics.mean(score(leiden(folder, edges, seed), truth, "ami") for seed in range(5))
        rows.append((score(labels, truth, "ami"), theirs, score(infomap(folder, edges), truth, "ami")))
        print(f"| {edges.stem} | {count} | " + " | ".join(f"{value:.2f}" for value in rows[-1]) + " |", flush=True)
    print("| Mean | | " + " | ".join(f"{statistics.mean(column):.3f}" for column in zip(*rows, strict=True)) + " |")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        block_models(Path(name))
        false_alarms(Path(name))
        small_groups(Path(name))
        if sys.argv[1:]:
            networks(Path(name), [Path(path) for path in sys.argv[1:]])


if __name__ == "__main__":
    main()
