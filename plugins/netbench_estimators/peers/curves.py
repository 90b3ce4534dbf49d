"""The exposures at which the outcome is drawn."""

import numpy as np

JUST_UNDER_ALL = 1 - 1e-9
"""A treated share above this means that every neighbour is treated."""
BAND_EDGES = (0, 0.25, 0.5, 0.75, JUST_UNDER_ALL)
"""The upper ends of the bands of exposure: none, and four quarters. Full exposure is a last band."""
MIN_UNITS_IN_A_BAND = 10
"""A band with fewer units is not drawn."""


def bands(v: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weights that average over the units in each band of the exposure `v`: (bands, units)."""
    band_numbers = np.arange(len(BAND_EDGES) + 1)
    is_member = np.searchsorted(BAND_EDGES, v) == band_numbers[:, None]
    is_drawn = is_member.sum(axis=1) >= MIN_UNITS_IN_A_BAND
    band_weights = is_member[is_drawn] * weights
    return np.asarray(band_weights / band_weights.sum(axis=1, keepdims=True))
