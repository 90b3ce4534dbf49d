"""The normal equations of a ridge regression, solved for every penalty at once.

The columns are features, which share one penalty, and then covariates, which have their own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

PENALTIES = np.logspace(-1, 6, 29)
BLOCK = 8192


@dataclass(frozen=True)
class Moments:
    """XᵀX, the column sums and the number of rows, each weighted. Those of two sets of rows add."""

    gram: np.ndarray
    total: np.ndarray
    count: float

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray | None = None) -> "Moments":
        gram, total = np.zeros((x.shape[1], x.shape[1])), np.zeros(x.shape[1])
        roots = np.ones(len(x), dtype=x.dtype) if weights is None else np.sqrt(weights).astype(x.dtype)
        # Blocks are summed in double precision, so rounding does not grow with the rows.
        for first in range(0, len(x), BLOCK):
            rows = slice(first, first + BLOCK)
            block = x[rows] if weights is None else x[rows] * roots[rows, None]
            gram += block.T @ block
            total += roots[rows] @ block
        return cls(gram, total, len(x) if weights is None else float(weights.sum()))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.total + other.total, self.count + other.count)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.gram - other.gram, self.total - other.total, self.count - other.count)

    @property
    def mean(self) -> np.ndarray:
        return self.total / self.count

    @property
    def centred(self) -> np.ndarray:
        return self.gram - self.count * np.outer(self.mean, self.mean)

    def last(self, columns: int) -> "Moments":
        own = slice(len(self.total) - columns, None)
        return Moments(self.gram[own, own], self.total[own], self.count)


@dataclass(frozen=True)
class Equations:
    """`cross` is Xᵀy and `square` is yᵀy, both about the means."""

    moments: Moments
    cross: np.ndarray
    square: float
    level: float
    """The mean of y."""
    rows: int

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, moments: Moments, weights: np.ndarray) -> Self:
        """A row of weight 0 is left out."""
        level = float(np.average(y, weights=weights))
        weighted = weights * (y - level)
        cross = (weighted.astype(x.dtype) @ x).astype(np.float64)
        return cls(moments, cross, float(weighted @ (y - level)), level, int(np.count_nonzero(weights)))

    def path(self, own: np.ndarray, penalties: np.ndarray = PENALTIES) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients under each penalty on the features, (columns, penalties), and an estimate of each loss.

        `own` holds the covariates' penalties. The estimate is generalised cross-validation.
        """
        gram, split = self.moments.centred, len(self.cross) - len(own)
        f, c = slice(split), slice(split, None)
        # With the covariates partialled out, one eigendecomposition serves every penalty.
        inverse = np.linalg.inv(gram[c, c] + np.diag(own))
        through, alone = inverse @ gram[c, f], inverse @ self.cross[c]
        values, vectors = np.linalg.eigh(gram[f, f] - gram[f, c] @ through)
        keep = values > 1e-6 * max(self.moments.gram.diagonal().max(initial=0), values.max(initial=0))
        values, vectors = values[keep], vectors[:, keep]
        z = vectors.T @ (self.cross[f] - gram[f, c] @ alone)
        kept = values / (values + penalties[:, None])
        residual = np.maximum(self.square - self.cross[c] @ alone - (kept * (2 - kept) * z**2 / values).sum(axis=1), 0)
        # Counting each degree of freedom 1.4 times stops the criterion from interpolating small samples
        # (Kim and Gu 2004).
        spare = self.rows - 1 - (len(own) - own @ inverse.diagonal()) - 1.4 * kept.sum(axis=1)
        loss = np.where(spare > 0, residual / np.maximum(spare, 1e-9) ** 2, np.inf)
        features = vectors @ (kept * z / values).T
        return np.vstack([features, alone[:, None] - through @ features]), loss
