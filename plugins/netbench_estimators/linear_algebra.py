"""Whitened columns, and the slope of one residual on another."""

import numpy as np

import netbench

RANK_TOLERANCE = 1e-11
"""The share of a correlation matrix's largest eigenvalue below which `netbench.whitener` drops a direction."""
MIN_RESIDUAL_VARIANCE = 1e-10
"""A treatment or an exposure whose residuals vary less than this is determined by the other regressors."""


def any_whitener(covariance: np.ndarray) -> np.ndarray:
    """Return `netbench.whitener` up to a rotation.

    Where the rank is surely full, the inverse of Cholesky's factor is a whitener, and is found several times sooner.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    if not len(covariance):
        return netbench.whitener(covariance)
    factor, failed = dpotrf(covariance)
    if failed:
        return netbench.whitener(covariance)

    inverse_factor, _ = dtrtri(factor)
    # The traces of the correlation matrix and of its inverse bound the ratio of its eigenvalues.
    precisions = (inverse_factor**2).sum(axis=1)
    condition_bound = len(factor) * covariance.diagonal() @ precisions
    if condition_bound < 1 / RANK_TOLERANCE:
        return inverse_factor
    return netbench.whitener(covariance)


def whitened(values: np.ndarray) -> np.ndarray:
    """Return columns of mean 0 and covariance I that span the same functions as `values`, (rows, columns)."""
    centred = values - values.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    return np.asarray(centred @ netbench.whitener(covariance))


def slope(t: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the coefficient ψ of residual t in a regression of residual y, and each unit's influence on ψ."""
    psi = t @ y / (t @ t)
    influence = t * (y - psi * t) / np.mean(t**2)
    return psi, influence
