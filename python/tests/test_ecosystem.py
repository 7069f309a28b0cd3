"""scikit-learn and AnnData."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import ihara


@pytest.fixture
def graph(edges: Any) -> Any:
    """The planted graph, and a last vertex without an edge."""
    upper = sparse.csr_array((np.ones(len(edges)), edges.T), shape=(301, 301))
    return upper + upper.T


@parametrize_with_checks(
    [ihara.Clustering(), ihara.Clustering(affinity="precomputed")],
    expected_failed_checks=lambda estimator: (
        {"check_clustering": "it passes points whatever the tags say"} if estimator.affinity == "precomputed" else {}
    ),
)
def test_the_estimator_passes_the_checks_of_scikit_learn(estimator: Any, check: Callable[[Any], None]) -> None:
    check(estimator)


def test_points_are_clustered() -> None:
    points, truth = make_blobs(200, n_features=20, centers=4, random_state=0)
    assert adjusted_rand_score(truth, ihara.Clustering().fit_predict(points)) == 1


def test_a_precomputed_graph_may_be_sparse_or_dense(graph: Any) -> None:
    for given in (graph, graph.toarray()):
        labels = ihara.Clustering(affinity="precomputed").fit_predict(given)
        assert adjusted_rand_score(np.arange(300) % 3, labels[:300]) == 1 and labels[300] == -1


def test_cells_get_a_categorical_column_that_can_be_written(graph: Any, tmp_path: Path) -> None:
    adata = anndata.AnnData(shape=(301, 0), obsp={"near": graph}, uns={"other": {"connectivities_key": "near"}})
    annotated = ihara.annotate(adata, neighbors_key="other", max_size=50, copy=True)
    assert "ihara" not in adata.obs
    annotated.write_h5ad(tmp_path / "cells.h5ad")
    cells = anndata.read_h5ad(tmp_path / "cells.h5ad").obs
    assert cells["ihara"].value_counts().to_dict() == {"0": 100, "1": 100, "2": 100}
    assert cells["ihara"].isna().tolist() == [False] * 300 + [True]
    assert cells["ihara_level_2"].nunique() > 3


def test_a_column_or_a_dict_gives_communities_by_cell(graph: Any) -> None:
    adata = anndata.AnnData(shape=(301, 0), obsp={"connectivities": graph})
    known = {str(cell): 7 + cell % 3 for cell in range(15)}
    assert ihara.annotate(adata, pin=known, max_size=60) is None
    ihara.annotate(adata, start_labels="ihara")
    assert list(adata.obs.columns) == ["ihara", "ihara_confidence"]
    assert adata.obs["ihara"][:300].tolist() == ["7", "8", "9"] * 100


def test_a_missing_neighbour_graph_is_named() -> None:
    with pytest.raises(ValueError, match="scanpy.pp.neighbors"):
        ihara.annotate(anndata.AnnData(shape=(3, 0)))
