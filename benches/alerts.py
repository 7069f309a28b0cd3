"""Prints the table of alerts in docs/changes.md.

usage: python benches/alerts.py [--epochs N] [--window EPOCHS] STREAM...

A stream has an integer source, target and time on each line. It is cut into epochs of equal length, and followed through
a window. It runs as it is, with its times shuffled so that nothing changes, and with ten planted rings, in each of which
eight of its vertices all become linked at once. What happens while the window fills is left out.
"""

import argparse
import json
import tempfile
from collections import Counter
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from harness import ihara

RINGS = 10
RING = 8

Integers: TypeAlias = NDArray[np.int64]
Record: TypeAlias = dict[str, Any]


def follow(rows: Integers, length: int, window: int) -> list[Record]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stream.tsv")
        np.savetxt(path, rows[np.argsort(rows[:, 2], kind="stable")], "%d", "\t")
        flags = ("--time-col", 3, "--every", length, "--window", window * length, "--count-repeats")
        records = map(json.loads, ihara("run", path, *flags, "--emit", "event,alert").splitlines())
    return [record for record in records if record.get("since", record["epoch"]) > window]


def counts(records: list[Record]) -> str:
    kinds = Counter("burst" if record.get("kind") == "burst" else record["type"] for record in records)
    return f"{kinds['event']} | {kinds['alert']} | {kinds['burst']}"


def rings_found(rows: Integers, length: int, window: int, rng: np.random.Generator) -> int:
    times = np.quantile(rows[:, 2], np.linspace(0.2, 0.95, RINGS), method="nearest")
    rings = [set(rng.choice(np.unique(rows[:, :2]), RING, replace=False).tolist()) for _ in times]
    planted = [(*pair, time) for ring, time in zip(rings, times, strict=True) for pair in combinations(ring, 2)]
    records = follow(np.vstack([rows, planted]), length, window)
    bursts = [set(map(int, record["members"])) for record in records if "members" in record]
    return sum(any(len(burst & ring) >= RING - 1 and len(burst) <= 1.5 * RING for burst in bursts) for ring in rings)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--epochs", type=int, default=70)
    parser.add_argument("--window", type=int, default=4)
    parser.add_argument("streams", type=Path, nargs="+")
    options = parser.parse_args()
    print("| Stream | Events | Lasting | Bursts | Shuffled: events | Lasting | Bursts | Planted rings found |")
    print("|---|---|---|---|---|---|---|---|")
    for path in options.streams:
        rows, rng = np.loadtxt(path, dtype=np.int64, usecols=(0, 1, 2)), np.random.default_rng(1)
        cut = (int(np.ptp(rows[:, 2])) // options.epochs + 1, options.window)
        shuffled = np.c_[rng.permutation(rows[:, :2]), rows[:, 2]]
        cells = f"{counts(follow(rows, *cut))} | {counts(follow(shuffled, *cut))} | {rings_found(rows, *cut, rng)}"
        print(f"| {path.name.partition('.')[0]} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
