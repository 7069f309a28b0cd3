"""A scikit-learn estimator."""

import numbers
from typing import Any, Self

import numpy as np

try:
    from scipy import sparse
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.neighbors import kneighbors_graph
    from sklearn.utils.validation import check_non_negative, validate_data
except ImportError as error:
    raise ImportError("ihara.Clustering needs scikit-learn 1.6 or later: pip install -U scikit-learn") from error

from ._communities import communities
from ._options import seed_of, whole


class Clustering(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Clusters points by the communities of their nearest-neighbour graph, or the vertices of a given graph.

    >>> import ihara
    >>> from sklearn.datasets import make_blobs
    >>> points, _ = make_blobs(90, n_features=10, centers=3, random_state=0)
    >>> ihara.Clustering(n_neighbors=15).fit(points).n_clusters_
    3

    Args:
        n_neighbors: Each point is linked to this many nearest others, or to all if there are fewer.
        affinity: `"nearest_neighbors"` for points. `"precomputed"` for a square matrix, sparse or dense, whose entries
            are the weights of edges, with 0 for none. They are similarities, not distances.
        metric: The distance between points, as for `sklearn.neighbors.NearestNeighbors`.
        groups: The number of clusters. By default the evidence decides.
        resolution: Maximise modularity at this resolution, whatever the evidence, as Leiden would.
        random_state: The seed, or a `RandomState` to draw it from. It is fixed by default, so that fits repeat.
        n_jobs: The number of threads, which changes no result. `None` and negative numbers take all the cores.

    Attributes:
        labels_: The cluster of each point, from 0, with -1 for none.
        n_clusters_: The number of clusters.
        result_: The whole `Result`, with the confidences and the evidence.
    """

    def __init__(
        self,
        n_neighbors: int = 15,
        *,
        affinity: str = "nearest_neighbors",
        metric: Any = "euclidean",
        groups: int | None = None,
        resolution: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.affinity = affinity
        self.metric = metric
        self.groups = groups
        self.resolution = resolution
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Clusters the rows of `X`. `y` is ignored."""
        if self.affinity not in ("nearest_neighbors", "precomputed"):
            raise ValueError(f"affinity must be 'nearest_neighbors' or 'precomputed', not {self.affinity!r}")
        all_cores = isinstance(self.n_jobs, numbers.Integral) and self.n_jobs < 0
        workers = None if all_cores else whole("n_jobs", self.n_jobs, least=1)
        seed = seed_of(self.random_state)
        X = validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_min_samples=2)
        if self.affinity == "precomputed":
            check_non_negative(X, "ihara.Clustering")
            graph = sparse.csr_array(X)
        else:
            neighbours = min(whole("n_neighbors", self.n_neighbors, least=1) or 0, X.shape[0] - 1)
            graph = kneighbors_graph(X, neighbours, metric=self.metric, n_jobs=workers or -1)
        self.result_ = communities(
            graph,
            weights=self.affinity == "precomputed",
            groups=self.groups,
            resolution=self.resolution,
            seed=seed,
            workers=workers,
        )
        membership = self.result_.membership
        # scikit-learn expects cluster numbers without gaps.
        ids = np.unique(membership[membership >= 0])
        self.labels_ = np.where(membership < 0, -1, np.searchsorted(ids, membership))
        self.n_clusters_ = len(ids)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.affinity == "precomputed"
        tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags
