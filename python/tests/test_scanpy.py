"""`annotate` beside scanpy itself, on the 700 blood cells that scanpy ships."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scanpy
from sklearn.metrics import adjusted_rand_score

import ihara

LEIDEN = {"flavor": "igraph", "n_iterations": 2}


@pytest.fixture
def adata() -> Any:
    return scanpy.datasets.pbmc68k_reduced()


def test_the_clusters_are_much_like_those_of_scanpy(adata: Any) -> None:
    scanpy.tl.leiden(adata, resolution=0.5, **LEIDEN)
    ihara.annotate(adata, resolution=0.5, stability=8, random_state=0)
    cells = adata.obs
    assert adjusted_rand_score(cells["leiden"], cells["ihara"]) > 0.8
    assert adata.uns["ihara"]["params"].items() >= {"resolution": 0.5, "random_state": 0}.items()
    # The cells that are not of their cluster's commonest published type are the less sure ones.
    types = cells["bulk_labels"].astype(str)
    usual = types == types.groupby(cells["ihara"], observed=True).transform(lambda some: some.mode()[0])
    for column in ("ihara_confidence", "ihara_stability"):
        assert cells[column][usual].mean() > cells[column][~usual].mean()
    assert "stable" in set(cells["ihara_rating"])

    ihara.annotate(adata)
    assert [name for name in adata.obs if name.startswith("ihara")] == ["ihara", "ihara_confidence"]


def test_random_state_is_the_seed(adata: Any) -> None:
    for key, options in {"a": {"random_state": 3}, "b": {"seed": 3}, "c": {"random_state": 4}}.items():
        ihara.annotate(adata, resolution=5, key_added=key, **options)
    assert adata.obs["a"].equals(adata.obs["b"]) and not adata.obs["a"].equals(adata.obs["c"])
    with pytest.raises(ValueError, match="not both"):
        ihara.annotate(adata, random_state=1, seed=2)


def test_restrict_to_names_its_clusters_as_scanpy_does(adata: Any) -> None:
    restriction = ("louvain", ["0", "3"])
    scanpy.tl.leiden(adata, restrict_to=restriction, resolution=0.2, **LEIDEN)
    inside = adata.obs["louvain"].isin(restriction[1])
    pinned = adata.obs_names[inside][-1]
    ihara.annotate(adata, restrict_to=restriction, resolution=0.2)
    ours, theirs = adata.obs["ihara_R"], adata.obs["leiden_R"]
    assert list(ours.cat.categories) == list(theirs.cat.categories)
    assert adjusted_rand_score(ours[inside], theirs[inside]) > 0.9
    assert ours[~inside].tolist() == adata.obs["louvain"][~inside].tolist()
    assert np.array_equal(adata.obs["ihara_R_confidence"].notna(), inside)

    ihara.annotate(adata, restrict_to=restriction, resolution=0.2, pin={pinned: 77})
    assert adata.obs["ihara_R"][pinned] == "0-3,77"


@pytest.mark.parametrize("restriction", [("absent", ["0"]), ("louvain", ["99"]), ("louvain", []), "louvain"])
def test_a_bad_restriction_is_named(adata: Any, restriction: Any) -> None:
    with pytest.raises((TypeError, ValueError), match="restrict_to"):
        ihara.annotate(adata, restrict_to=restriction)


def test_a_list_of_resolutions_gives_columns_that_scanpy_can_use_and_write(adata: Any, tmp_path: Path) -> None:
    ihara.annotate(adata, resolution=[0.5, 4.0])
    ihara.annotate(adata, resolution=4)
    assert adata.obs["ihara_4"].equals(adata.obs["ihara"])
    adata.write_h5ad(tmp_path / "cells.h5ad")
    adata = scanpy.read_h5ad(tmp_path / "cells.h5ad")
    table = adata.uns["ihara_sweep"]
    assert table["communities"].tolist() == [adata.obs[key].nunique() for key in ("ihara_0.5", "ihara_4")]
    assert table["stability"].iloc[0] > table["stability"].iloc[1]
    scanpy.pl.umap(adata, color=["ihara_0.5", "ihara_0.5_stability", "ihara_0.5_rating"], show=False)
    assert len(adata.uns["ihara_0.5_colors"]) == table["communities"].iloc[0]
