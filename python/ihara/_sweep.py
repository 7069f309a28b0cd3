"""The results at several resolutions, side by side."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ._picture import sweep_picture
from ._result import Result
from ._verdict import RATINGS, Tally

if TYPE_CHECKING:
    import pandas

# The defaults of a sweep, as for the command.
RESOLUTIONS = (0.25, 0.5, 1, 2, 4)
RESAMPLES = 8


class Sweep(tuple[Result, ...]):
    """A `Result` for each resolution. It prints as a table, and shows a picture in a notebook.

    Prefer a resolution at which the stability peaks, and at which few communities are arbitrary. A single community is
    always stable, and says nothing.

    Attributes:
        resolutions: Those of the results, in order.
    """

    resolutions: list[float]

    def __new__(cls, resolutions: list[float], results: list[Result]) -> Self:
        sweep = super().__new__(cls, results)
        sweep.resolutions = resolutions
        return sweep

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.resolutions, list(self)

    def _tallies(self) -> list[Tally]:
        return [Tally(result.profiles()) for result in self]

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "resolution": self.resolutions,
            "communities": [result.summary.communities for result in self],
            "modularity": [result.modularity for result in self],
        }
        if self[0].stability is not None:
            tallies = self._tallies()
            columns |= {rating: [tally.communities[rating] for tally in tallies] for rating in RATINGS}
            columns["stability"] = [np.nan if tally.stability is None else tally.stability for tally in tallies]
        return columns

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each `resolution`: its `communities`, and their `modularity` at resolution 1.

        With stability, the numbers of `stable`, `uncertain` and `arbitrary` communities follow, and `stability`, the
        mean of the communities' stabilities over their members.
        """
        import pandas

        return pandas.DataFrame(self._columns())

    def __repr__(self) -> str:
        columns, formats = self._columns(), {"resolution": "g", "modularity": ".3f", "stability": ".2f"}
        cells = [[name, *(f"{x:>{len(name)}{formats.get(name, ',')}}" for x in xs)] for name, xs in columns.items()]
        return "\n".join(map("  ".join, zip(*cells, strict=True)))

    def _repr_html_(self) -> str:
        return sweep_picture(self.resolutions, self._columns()["communities"], self._tallies(), repr(self))
