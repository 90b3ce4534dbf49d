"""Latent Dirichlet allocation, fitted once for each table of counts and kept in the cache as plain arrays."""

from __future__ import annotations

import hashlib
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import netbench

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_SILENT_COUNTS = 50_000
"""The number of non-zero counts above which a fit takes long enough to mention."""

KEY_LENGTH = 24
"""How many hexadecimal digits of the hash go into the cached file's name."""


@dataclass(frozen=True)
class TopicModel:
    """The topics that were fitted to the nodes' words."""

    topic_shares: np.ndarray
    """Each node's shares of the topics, (nodes, topics). Each row sums to 1."""
    word_weights: np.ndarray
    """Each topic's weights on the words, (topics, words)."""


def fit_topic_model(counts: csr_array, n_topics: int) -> TopicModel:
    """Return the topics of float64 counts of words, (nodes, words), from the cache if they were fitted before."""
    key = _cache_key(counts, n_topics)
    arrays = netbench.cached_arrays(f"topics-{key}", make=lambda: _fit(counts, n_topics))
    return TopicModel(topic_shares=arrays["topic_shares"], word_weights=arrays["word_weights"])


def _cache_key(counts: csr_array, n_topics: int) -> str:
    """Return a hash of all that decides the fit: the counts, the number of topics, scikit-learn and this file."""
    n_nodes, n_words = counts.shape
    settings = (n_topics, int(n_nodes), int(n_words), metadata.version("scikit-learn"))
    digest = hashlib.sha256(repr(settings).encode())
    digest.update(counts.data.tobytes())
    # scipy's indices have 32 or 64 bits, which must not change the key.
    digest.update(counts.indices.astype(np.int64).tobytes())
    digest.update(counts.indptr.astype(np.int64).tobytes())
    digest.update(Path(__file__).read_bytes())
    return digest.hexdigest()[:KEY_LENGTH]


def _fit(counts: csr_array, n_topics: int) -> dict[str, np.ndarray]:
    """Fit the topics, and return the fields of a `TopicModel` by name."""
    from sklearn.decomposition import LatentDirichletAllocation
    from threadpoolctl import threadpool_limits

    if counts.nnz > MAX_SILENT_COUNTS:
        print(f"Fitting {n_topics} topics to the words of {counts.shape[0]:,} nodes, once.", file=sys.stderr)

    # scikit-learn's kernels refuse read-only arrays.
    writable_counts = counts.copy()
    model = LatentDirichletAllocation(n_components=n_topics, random_state=0)
    # One thread, so that the last bits do not depend on the number of cores.
    with threadpool_limits(1):
        topic_shares = model.fit_transform(writable_counts)
    return {"topic_shares": topic_shares, "word_weights": model.components_}
