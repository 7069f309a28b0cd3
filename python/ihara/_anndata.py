"""Labels the cells of an AnnData by the communities of its neighbour graph."""

from typing import Any

import numpy as np

from ._communities import communities
from ._edges import Integers


def annotate(
    adata: Any,
    *,
    key_added: str = "ihara",
    neighbors_key: str | None = None,
    obsp: str | None = None,
    use_weights: bool = True,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Writes each cell's community to `adata.obs[key_added]` as a categorical column, as `scanpy.tl.leiden` does.

    The categories are `"0"`, `"1"` and so on, and a cell without a community has none. With levels, the lower ones go
    to `ihara_level_2` and on. `adata.uns[key_added]` gets the options, the modularity and the evidence.

    >>> import anndata, ihara, networkx
    >>> graph = networkx.to_scipy_sparse_array(networkx.barbell_graph(10, 0))
    >>> adata = anndata.AnnData(shape=(20, 0), obsp={"connectivities": graph})
    >>> ihara.annotate(adata)
    >>> adata.obs["ihara"].value_counts().to_dict()
    {'0': 10, '1': 10}

    Args:
        adata: An AnnData with a neighbour graph, such as `scanpy.pp.neighbors` leaves.
        key_added: The name of the column.
        neighbors_key: The entry of `adata.uns` that names the graph, if it is not `neighbors`.
        obsp: Or the graph's own key in `adata.obsp`.
        use_weights: Whether the graph's entries count as weights.
        copy: Write to a copy and return that, instead of returning `None`.
        options: Those of `communities`. `start_labels` and `pin` may also name a column of `adata.obs` that holds
            community ids, such as an earlier `key_added`.
    """
    if not all(hasattr(adata, part) for part in ("obs", "obsp", "uns")):
        raise TypeError(f"adata must be an AnnData, not {type(adata).__name__}")
    import pandas
    from scipy import sparse

    graph = sparse.csr_array(adata.obsp[_graph_key(adata, neighbors_key, obsp)])
    given = {name: _by_position(adata, name, options.pop(name)) for name in ("start_labels", "pin") if name in options}
    result = communities(graph, weights=bool(use_weights), **given, **options)

    def categorical(membership: Integers) -> Any:
        ids = np.unique(membership[membership >= 0])
        codes = np.where(membership < 0, -1, np.searchsorted(ids, membership))
        return pandas.Categorical.from_codes(codes, pandas.Index([str(each) for each in ids.tolist()]))

    adata = adata.copy() if copy else adata
    # The lower levels of an earlier call would no longer lie within these communities.
    for depth in range(2, int(adata.uns.get(key_added, {}).get("depth", 1)) + 1):
        adata.obs.drop(columns=f"{key_added}_level_{depth}", inplace=True, errors="ignore")
    for depth, membership in enumerate(result.levels, start=1):
        adata.obs[key_added if depth == 1 else f"{key_added}_level_{depth}"] = categorical(membership)
    # Only plain values, so that the AnnData can still be written to a file.
    plain = {name: value for name, value in options.items() if isinstance(value, int | float | np.number)}
    adata.uns[key_added] = {
        "params": plain | {"use_weights": bool(use_weights)},
        "modularity": result.modularity,
        "evidence": result.summary.evidence,
        "depth": len(result.levels),
    }
    return adata if copy else None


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
