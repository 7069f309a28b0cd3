"""How a pipeline treats weights, which the engine's checkpoint cannot tell: a half-life has them without a column."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

# Lies beside the engine's files in a checkpoint's folder.
FILE = "python-weights.json"


@dataclass(frozen=True)
class Weighing:
    # Where an insertion has its weights unless it says otherwise: `True` or a name, or `False` for nowhere.
    usual: bool | str
    # Whether the weights that an insertion gives would count.
    is_open: bool

    def save(self, folder: str) -> None:
        draft = Path(folder, f"{FILE}.new")
        draft.write_text(json.dumps(asdict(self)), encoding="utf-8")
        draft.replace(Path(folder, FILE))

    @classmethod
    def load(cls, folder: str, is_weighted: bool) -> Self:
        """The command's checkpoints, and those of earlier versions, lack the file."""
        try:
            return cls(**json.loads(Path(folder, FILE).read_text(encoding="utf-8")))
        except (FileNotFoundError, TypeError, ValueError):
            return cls(is_weighted, is_weighted)
