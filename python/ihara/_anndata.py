"""Labels the cells of an AnnData by the communities of its neighbour graph."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._communities import communities, sweep
from ._edges import Integers
from ._given import given_paths
from ._options import seed_of
from ._result import Result
from ._verdict import RATINGS

KEY = "ihara"


def annotate(
    adata: Any,
    *,
    resolution: float | Iterable[float] | None = None,
    restrict_to: tuple[str, Iterable[str]] | None = None,
    random_state: "int | np.random.RandomState | None" = None,
    key_added: str = KEY,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    use_weights: bool = True,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Writes each cell's community to `adata.obs[key_added]` as a categorical column, as `scanpy.tl.leiden` does.

    The categories are `"0"`, `"1"` and so on, and a cell without a community has none. With levels, the lower ones go
    to `ihara_level_2` and on. `ihara_confidence` is as in a `Result`. With `stability=N`, `ihara_stability` is the
    cell's own, and `ihara_rating` says whether its community is stable, uncertain or arbitrary. `adata.uns[key_added]`
    gets the options, the modularity and the evidence.

    >>> import anndata, ihara, networkx
    >>> graph = networkx.to_scipy_sparse_array(networkx.barbell_graph(10, 0))
    >>> adata = anndata.AnnData(shape=(20, 0), obsp={"connectivities": graph})
    >>> ihara.annotate(adata)
    >>> adata.obs["ihara"].value_counts().to_dict()
    {'0': 10, '1': 10}

    Args:
        adata: An AnnData with a neighbour graph, such as `scanpy.pp.neighbors` leaves.
        resolution: That of modularity. By default the evidence decides. A list makes a `sweep`, whose columns are
            `ihara_0.5`, `ihara_0.5_stability` and so on, and whose table is `adata.uns["ihara_sweep"]`.
        restrict_to: A column of `adata.obs` and some of its categories. Only their cells are clustered, and get names
            such as `"3,0"` and `"3,1"`. The others keep their category. The default `key_added` becomes `ihara_R`.
        random_state: The seed, or a `RandomState` to draw it from. It is fixed by default.
        key_added: The name of the column.
        neighbors_key: The entry of `adata.uns` that names the graph, if it is not `neighbors`.
        obsp: Or the graph's own key in `adata.obsp`.
        use_weights: Whether the graph's entries count as weights.
        copy: Write to a copy and return that, instead of returning `None`.
        options: Those of `communities`, or of `sweep`. `start_labels` and `pin` may also name a column of `adata.obs`
            that holds community ids, such as an earlier `key_added`.
    """
    if not all(hasattr(adata, part) for part in ("obs", "obsp", "uns")):
        raise TypeError(f"adata must be an AnnData, not {type(adata).__name__}")
    from scipy import sparse

    if random_state is not None:
        if options.get("seed") is not None:
            raise ValueError("give random_state or seed, not both")
        options["seed"] = seed_of(random_state)
    cells = _Cells(adata, restrict_to)
    graph = sparse.csr_array(adata.obsp[_graph_key(adata, neighbors_key, obsp)])
    if restrict_to is not None:
        graph = graph[cells.positions][:, cells.positions]
        key_added += "_R" if key_added == KEY else ""
    for name in options.keys() & {"start_labels", "pin"}:
        options[name] = cells.among(name, _by_position(adata, name, options[name]))
    # Only plain values, so that the AnnData can still be written to a file.
    params = {name: value for name, value in options.items() if isinstance(value, int | float | np.number)}
    params |= {"use_weights": bool(use_weights)} | ({} if random_state is None else {"random_state": options["seed"]})

    table = None
    if isinstance(resolution, Iterable):
        swept = sweep(graph, resolution, weights=bool(use_weights), **options)
        table = swept.to_pandas()
        names = (f"{key_added}_{repr(each).removesuffix('.0')}" for each in swept.resolutions)
        results: list[tuple[str, Any, Result]] = list(zip(names, swept.resolutions, swept, strict=True))
    else:
        results = [
            (key_added, resolution, communities(graph, weights=bool(use_weights), resolution=resolution, **options))
        ]
    adata = adata.copy() if copy else adata
    for key, used, result in results:
        _write(adata, key, cells, result, params if used is None else params | {"resolution": used})
    if table is not None:
        adata.uns[f"{key_added}_sweep"] = table
    return adata if copy else None


class _Cells:
    """The cells that are clustered, and the categories that the others keep."""

    def __init__(self, adata: Any, restrict_to: Any) -> None:
        self.count = adata.n_obs
        self.positions = np.arange(self.count)
        self._prefix = ""
        self._before = None
        if restrict_to is None:
            return
        if not (isinstance(restrict_to, tuple | list) and len(restrict_to) == 2):
            raise TypeError(f"restrict_to must be a column and a list of its categories, not {restrict_to!r}")
        key, wanted = restrict_to
        if key not in adata.obs:
            raise ValueError(f"restrict_to: adata.obs has no column {key!r}")
        wanted = (
            list(map(str, wanted)) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [str(wanted)]
        )
        self._before = adata.obs[key].astype("category").array.rename_categories(str)
        if absent := [name for name in wanted if name not in self._before.categories]:
            raise ValueError(f"restrict_to: the column {key!r} has no category {absent[0]!r}")
        self.positions = np.flatnonzero(self._before.isin(wanted))
        if len(self.positions) == 0:
            raise ValueError(f"restrict_to: no cell has one of the categories {wanted} in the column {key!r}")
        self._prefix = "-".join(wanted) + ","

    def among(self, name: str, given: Any) -> Any:
        """Communities that are given for all cells, by the position among those that are clustered."""
        if self._before is None:
            return given
        known = given_paths(name, given, range(self.count))
        return [known.get(position) for position in self.positions.tolist()]

    def spread(self, values: Any, absent: float) -> Any:
        column = np.full(self.count, absent, values.dtype)
        column[self.positions] = values
        return column

    def categorical(self, membership: Integers) -> Any:
        import pandas

        ids = np.unique(membership[membership >= 0])
        codes = self.spread(np.where(membership < 0, -1, np.searchsorted(ids, membership)), -1)
        names = [f"{self._prefix}{each}" for each in ids.tolist()]
        column = pandas.Categorical.from_codes(codes, pandas.Index(names))
        if self._before is None:
            return column
        values = np.array(self._before, dtype=object)
        values[self.positions] = np.asarray(column, dtype=object)[self.positions]
        # The new categories stand where the first of those that they replace did.
        old, place = list(self._before.categories), self._before.codes[self.positions].min()
        order = dict.fromkeys([*old[:place], *names, *old[place:]])
        return pandas.Categorical(values, list(order)).remove_unused_categories()


def _write(adata: Any, key: str, cells: _Cells, result: Result, params: dict[str, Any]) -> None:
    import pandas

    # What an earlier call has added to its communities does not hold for these.
    before = adata.uns.get(key, {})
    stale = [f"level_{depth}" for depth in range(2, int(before.get("depth", 1)) + 1)]
    stale += ["stability", "rating"] if before.get("resampled") else []
    adata.obs.drop(columns=[f"{key}_{name}" for name in stale], inplace=True, errors="ignore")
    for depth, membership in enumerate(result.levels, start=1):
        adata.obs[key if depth == 1 else f"{key}_level_{depth}"] = cells.categorical(membership)
    adata.obs[f"{key}_confidence"] = cells.spread(result.confidence, np.nan)
    if result.stability is not None:
        adata.obs[f"{key}_stability"] = cells.spread(result.stability, np.nan)
        ratings = {profile.community: profile.rating for profile in result.profiles()}
        column = [ratings.get(community) for community in cells.spread(result.membership, -1).tolist()]
        adata.obs[f"{key}_rating"] = pandas.Categorical(column, RATINGS)
    adata.uns[key] = {
        "params": params,
        "modularity": result.modularity,
        "evidence": result.summary.evidence,
        "depth": len(result.levels),
        "resampled": result.stability is not None,
    }


def _graph_key(adata: Any, neighbors_key: str | None, obsp: str | None) -> str:
    if neighbors_key is not None and obsp is not None:
        raise ValueError("give neighbors_key or obsp, not both")
    if neighbors_key is not None and neighbors_key not in adata.uns:
        raise ValueError(f"neighbors_key: adata.uns has no {neighbors_key!r}")
    key: str = obsp or adata.uns.get(neighbors_key or "neighbors", {}).get("connectivities_key", "connectivities")
    if key not in adata.obsp:
        raise ValueError(f"adata.obsp has no neighbour graph {key!r}; run scanpy.pp.neighbors first")
    return key


def _by_position(adata: Any, name: str, given: Any) -> Any:
    """The graph's vertices are the cells' positions, but a column or a dict goes by their names."""
    if isinstance(given, str):
        if given not in adata.obs:
            raise ValueError(f"{name}: adata.obs has no column {given!r}")
        given = adata.obs[given]
    if not hasattr(given, "items"):
        return given
    import pandas

    values = pandas.Series(given, dtype=object)
    if len(values) > 0 and not values.index.isin(adata.obs_names).any():
        raise ValueError(f"{name} has none of adata.obs_names: it has {values.index[0]!r}")
    values = values if values.index.equals(adata.obs_names) else values.reindex(adata.obs_names)
    return [None if pandas.isna(value) else int(value) if str(value).isdecimal() else value for value in values]
