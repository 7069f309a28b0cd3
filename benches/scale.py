"""Prints the tables of docs/cluster.md: what more threads and more processes cost. Needs GNU time.

usage: python benches/scale.py [--keep FILE] [EDGE_LIST]...

A few cores cannot show a speed-up, so it counts the CPU time and the memory of the busiest process, and the bytes sent.
Each list is shuffled. After them comes a graph of nested groups, which --keep also writes to a file.
"""

import argparse
import json
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness import IHARA

# The processes, and the workers in each.
LAYOUTS = [(1, 1), (1, 2), (1, 32), (2, 1), (8, 1)]
# The size of a group on each level, and a vertex's mean degree from that level.
LEVELS = [(1_000_000, 0.6), (50_000, 2.0), (1000, 7.4)]
# The share of the edges that is streamed, in so many epochs. That is enough for two solves.
STREAMED, EPOCHS = 1 / 7, 30


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    bytes_by_epoch: list[int]


def nested(rng: np.random.Generator) -> NDArray[np.int64]:
    vertices, parts = LEVELS[0][0], []
    for size, degree in LEVELS:
        sources = rng.integers(vertices, size=int(vertices * degree / 2))
        parts.append(np.c_[sources, sources - sources % size + rng.integers(size, size=len(sources))])
    return rng.permutation(vertices)[np.vstack(parts)]


def run(folder: Path, processes: int, workers: int, *inputs: object) -> Cost:
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(processes)]
        (folder / "hosts").write_text("".join(f"127.0.0.1:{one.getsockname()[1]}\n" for one in listeners))
    started = []
    for index in range(processes):
        place = ["--hosts", "hosts", "--process", index] if processes > 1 else []
        flags = [*inputs, "--emit", "epoch", "--output", "epochs", "--workers", workers, *place]
        # A child's peak would start at this process's size, and that of GNU time is small.
        command = ["time", "-f", "%U %S %M", "-o", f"cost.{index}", IHARA, "run", *map(str, flags)]
        started.append(subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    if {process.wait() for process in started} != {0}:
        raise SystemExit("a process failed")
    costs = np.array([np.loadtxt(folder / f"cost.{index}") for index in range(processes)])
    sent = [json.loads(line)["stats"]["bytes_sent"] for line in (folder / "epochs").read_text().splitlines()]
    return Cost(costs[:, :2].sum(axis=1).max(), costs[:, 2].max() / 1024, sent)


def report(name: str, edges: NDArray[np.int64], folder: Path) -> None:
    streamed = int(STREAMED * len(edges))
    for file, rows in [("all", edges), ("base", edges[:-streamed]), ("more", edges[-streamed:])]:
        np.savetxt(folder / file, rows, "%d", "\t")
    for processes, workers in LAYOUTS:
        seconds, megabytes, sent = run(folder, processes, workers, "all")
        cells = f"{seconds:.1f} | {megabytes:.0f} | "
        if processes > 1:
            later = run(folder, processes, workers, "--initial", "base", "more", "--batch", streamed // EPOCHS)
            cells += f"{sent[0] / len(edges):.0f} | {sum(later.bytes_by_epoch[1:]) / streamed:.0f}"
        else:
            cells += "|"
        print(f"| {name} | {processes} | {workers} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--keep", type=Path)
    parser.add_argument("lists", type=Path, nargs="*")
    options, rng = parser.parse_args(), np.random.default_rng(1)
    print("| Graph | Processes | Workers in each | CPU seconds | MB | Bytes an edge | Bytes an update |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for path in options.lists:
            edges = np.loadtxt(path, dtype=np.int64, usecols=(0, 1))
            report(path.name.partition(".")[0], rng.permutation(edges), Path(name))
        edges = rng.permutation(nested(rng))
        if options.keep:
            np.savetxt(options.keep, edges, "%d", "\t")
        report("Nested groups", edges, Path(name))


if __name__ == "__main__":
    main()
