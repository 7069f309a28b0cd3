"""Times ihara beside SciPy, NetworKit and igraph, from file to labels. Linux only.

usage: python benches/peers.py [EDGE_LIST]...

Each time is the median of three fresh processes. The tools take turns, so that a change in the machine's load falls on
all alike. A peer's time leaves out its imports and writes no file.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import igraph
import networkit
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs
from sklearn.cluster import KMeans

from harness import IHARA, generate

MODELS = {
    2: "--vertices 1000000 --groups 2 --c-in 5 --c-out 1",
    8: "--vertices 1000000 --groups 8 --c-in 47 --c-out 4.7",
}


def with_scipy(path: str, groups: int) -> object:
    """The paper's method: ARPACK on the reduced operator, then signs or k-means."""
    ends = np.loadtxt(path, dtype=np.int32).T
    n = int(ends.max()) + 1
    one_way = sparse.csr_matrix((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(n, n))
    adjacency, identity = one_way + one_way.T, sparse.identity(n)
    excess = sparse.diags(np.ravel(adjacency.sum(axis=1))) - identity
    values, vectors = eigs(sparse.bmat([[None, excess], [-identity, adjacency]], format="csr"), k=groups, tol=0.01)
    rows = np.delete(vectors[n:].real, values.real.argmax(), axis=1)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
    return rows > 0 if groups == 2 else KMeans(groups, n_init=1).fit_predict(rows)


def with_networkit(path: str, _groups: int) -> object:
    return networkit.community.PLM(networkit.readGraph(path, networkit.Format.EdgeListTabZero)).run()


def with_igraph(path: str, _groups: int) -> object:
    return igraph.Graph.Read_Edgelist(path, directed=False).community_leiden(objective_function="modularity")


PEERS = {"SciPy": with_scipy, "NetworKit": with_networkit, "igraph": with_igraph}


def measure(command: list[str]) -> tuple[float, float]:
    """The seconds that a command prints, or else takes, and its peak megabytes."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    # The kernel's own account of a child's peak starts at this process's size, so the child is sampled instead.
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()
        peak = max(peak, int(status[0]) if status else 0)
        time.sleep(0.01)
    seconds, printed = time.perf_counter() - start, process.communicate()[0]
    if process.returncode != 0:
        sys.exit(f"{' '.join(command)} failed")
    return float(printed or seconds), peak / 1024


def compare(title: str, path: str, groups: int, folder: Path) -> None:
    ours = [IHARA, "run", path, "--emit", "epoch", "--output", os.devnull, "--labels", str(folder / "labels.tsv")]
    commands = {"ihara": ours}
    if groups:
        commands["ihara, 1 worker"] = [*ours, "--workers", "1"]
    for name in PEERS:
        if name != ("igraph" if groups else "SciPy"):
            commands[name] = [sys.executable, __file__, "--peer", name, path, str(groups)]
    print(f"\n| {title} | Seconds | Ratio | MB |\n|---|---|---|---|")
    first = 0.0
    rounds = [{name: measure(command) for name, command in commands.items()} for _ in range(3)]
    for name in commands:
        seconds, peak = map(statistics.median, zip(*(results[name] for results in rounds), strict=True))
        first = first or seconds
        print(f"| {name} | {seconds:.2f} | {seconds / first:.1f} | {peak:.0f} |", flush=True)


def main() -> None:
    if sys.argv[1:2] == ["--peer"]:
        start = time.perf_counter()
        PEERS[sys.argv[2]](sys.argv[3], int(sys.argv[4]))
        print(time.perf_counter() - start)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in sys.argv[1:]:
            compare(Path(path).name, path, 0, folder)
        for groups, model in MODELS.items():
            compare(model, str(generate(folder, model)[0]), groups, folder)


if __name__ == "__main__":
    main()
