"""Finds the communities of a graph while the graph changes.

>>> import ihara, networkx
>>> result = ihara.communities(networkx.barbell_graph(10, 0))
>>> sorted(map(len, result.partition))
[10, 10]

`communities` takes a whole graph, and `Pipeline` follows one through its updates. `sweep` compares several
resolutions. `Clustering` is a scikit-learn estimator, and `annotate` labels the cells of an AnnData.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._engine import __version__ as __version__

# `Clustering` is left out, so that `from ihara import *` works without scikit-learn.
__all__ = [
    "Alert",
    "Event",
    "GroupChange",
    "Part",
    "Pipeline",
    "Profile",
    "Report",
    "Result",
    "Summary",
    "Sweep",
    "annotate",
    "communities",
    "sweep",
]

if TYPE_CHECKING:
    from ._anndata import annotate
    from ._changes import Alert, Event, GroupChange, Part
    from ._clustering import Clustering as Clustering
    from ._communities import communities, sweep
    from ._pipeline import Pipeline
    from ._profile import Profile
    from ._report import Report, Summary
    from ._result import Result
    from ._sweep import Sweep
else:
    # A module is imported on first use. The `ihara` command then starts without NumPy, and scikit-learn is optional.
    _MODULES = {
        "Alert": "_changes",
        "Clustering": "_clustering",
        "Event": "_changes",
        "GroupChange": "_changes",
        "Part": "_changes",
        "Pipeline": "_pipeline",
        "Profile": "_profile",
        "Report": "_report",
        "Result": "_result",
        "Summary": "_report",
        "Sweep": "_sweep",
        "annotate": "_anndata",
        "communities": "_communities",
        "sweep": "_communities",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'ihara' has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        from importlib.util import find_spec

        # `help` fetches every name listed here.
        return [*__all__, "__version__", *(["Clustering"] if find_spec("sklearn") else [])]
