"""What the comparison scripts share: the binary, and graphs from its generator."""

import os
import subprocess
from pathlib import Path

IHARA = os.environ.get("IHARA", str(Path(__file__).resolve().parent.parent / "target/release/ihara"))


def ihara(*arguments: object) -> str:
    """Standard output of a run of the binary that must succeed."""
    command = [IHARA, *map(str, arguments)]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True).stdout


def generate(folder: Path, model: str, seed: int = 1) -> tuple[Path, Path]:
    """The edges and the true groups of a block model, given as the flags of `ihara generate sbm`."""
    edges, truth = folder / "edges.tsv", folder / "truth.tsv"
    edges.write_text(ihara("generate", "sbm", *model.split(), "--seed", seed, "--truth", truth))
    return edges, truth
