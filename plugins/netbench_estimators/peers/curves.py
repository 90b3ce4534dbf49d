"""The exposures at which the outcome is drawn."""

import numpy as np

ALL, HALF = 1 - 1e-9, 0.5
EDGES = (0, 0.25, HALF, 0.75, ALL)
FEWEST_DRAWN = 10


def bands(v: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For no exposure, each quarter and full exposure, the weights that average over its units: (bands, units)."""
    inside = np.searchsorted(EDGES, v) == np.arange(len(EDGES) + 1)[:, None]
    inside = inside[inside.sum(axis=1) >= FEWEST_DRAWN] * weights
    return np.asarray(inside / inside.sum(axis=1, keepdims=True))
