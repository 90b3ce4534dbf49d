"""Latent Dirichlet allocation, fitted once for each table of counts and kept in the cache as plain arrays."""

import hashlib
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import netbench

ANNOUNCED = 50_000
"""Non-zero counts above which a fit takes long enough to mention."""


def topic_model(counts: Any, topics: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's shares of the topics, and each topic's weights on the words, from a float64 `csr_array`."""
    digest = hashlib.sha256(repr((topics, *map(int, counts.shape), metadata.version("scikit-learn"))).encode())
    for part in (counts.data, counts.indices.astype(np.int64), counts.indptr.astype(np.int64)):
        digest.update(part.tobytes())
    digest.update(Path(__file__).read_bytes())
    fitted = netbench.cached_arrays(f"topics-{digest.hexdigest()[:24]}", lambda: _fit(counts, topics))
    return fitted["shares"], fitted["weights"]


def _fit(counts: Any, topics: int) -> dict[str, np.ndarray]:
    from sklearn.decomposition import LatentDirichletAllocation
    from threadpoolctl import threadpool_limits

    if counts.nnz > ANNOUNCED:
        print(f"Fitting {topics} topics to the words of {counts.shape[0]:,} nodes, once.", file=sys.stderr)
    # scikit-learn's kernels refuse read-only arrays.
    model, counts = LatentDirichletAllocation(topics, random_state=0), counts.copy()
    with threadpool_limits(1):
        return {"shares": model.fit_transform(counts), "weights": model.components_}
