"""Signs, in the node table, of a design that the analyst did not declare."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from netbench.core.design import error_of_mean
from netbench.fitting.clustering import ADVICE
from netbench.fitting.overlap import CANNOT_ANSWER
from netbench.reading import limits
from netbench.reading.numbers import is_stored_as_numbers
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks

MOST_SEARCHED = 200
FEWEST_GROUPS = 6
BY_CHANCE = 1e-9
MATTERS = 1.25
"""How many times clustering must raise a standard error to be more than a caution."""
UNEVEN = 1e-4


def assigned_together(
    columns: pd.DataFrame, covariates: Collection[str], t: np.ndarray, y: np.ndarray, remarks: Remarks
) -> str:
    """A doubt, where the treatment never varies within some column's values. If that matters little, a warning."""
    found = {}
    arms, within = np.log([t.mean(), 1 - t.mean()]), y - np.where(t == 1, y[t == 1].mean(), y[t == 0].mean())
    influence = within * np.where(t == 1, 1 / t.mean(), -1 / (1 - t.mean()))
    for name, column in columns.iloc[:, :MOST_SEARCHED].items():
        if name in covariates and _is_cut_off(column, t):
            # That is a want of overlap, which the propensities show.
            continue
        codes = pd.factorize(column)[0]
        # A unit with a gap is in a group of its own.
        codes[codes < 0] = codes.max() + 1 + np.arange((codes < 0).sum())
        sizes = np.bincount(codes)
        shares = (np.bincount(codes, t) / sizes)[sizes > 1]
        whole = len(shares) >= FEWEST_GROUPS and np.isin(shares, (0, 1)).all() and 2 <= shares.sum() <= len(shares) - 2
        if whole and np.logaddexp(*np.outer(arms, sizes)).sum() < math.log(BY_CHANCE):
            found[name] = error_of_mean(influence, codes), len(sizes)
    if not found:
        return ""
    name = max(found, key=found.__getitem__)
    error, groups = found[name]
    seen = f'treatment never varies within the {groups:,} values of "{name}", as if it went to whole groups.'
    if error > MATTERS * error_of_mean(influence, None):
        return f"{CANNOT_ANSWER}the {seen} {ADVICE}" + " As a covariate, it leaves no overlap." * (name in covariates)
    remarks.warnings.append(f"The {seen} If so, name it with --cluster, though that changes the errors little.")
    return ""


def _is_cut_off(column: pd.Series, t: np.ndarray) -> bool:
    """Whether one arm lies wholly above the other."""
    if not is_stored_as_numbers(column):
        return False
    treated, controls = column[t == 1], column[t == 0]
    return bool(treated.min() > controls.max() or treated.max() < controls.min())


def codes_read_as_numbers(numbers: Mapping[str, np.ndarray], x: np.ndarray, y: np.ndarray) -> Iterator[str]:
    """A warning for each column of whole numbers along which y, given x, jumps about more than a cubic does."""
    from scipy.special import fdtrc

    residual = None
    for name, values in numbers.items():
        levels, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
        if not 3 <= len(levels) <= min(10 * limits.MOST_LEVELS, len(y) / 3) or np.count_nonzero(levels % 1) > 1:
            continue
        if residual is None:
            x = (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0), x.std(axis=0), 1)
            residual = y - y.mean() - x @ np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-10)[0]
        means, terms = np.bincount(codes, residual) / sizes, min(4, len(levels) - 1)
        curve = np.vander((levels - levels.mean()) / levels.std(), terms) * np.sqrt(sizes)[:, None]
        jumps = means * np.sqrt(sizes) - curve @ np.linalg.lstsq(curve, means * np.sqrt(sizes), rcond=None)[0]
        between, spare = len(levels) - terms, len(y) - len(levels) - x.shape[1]
        noise = np.sum((residual - means[codes]) ** 2) + 1e-12 * len(y) * y.var()
        if spare > 0 and noise and fdtrc(between, spare, jumps @ jumps / between / (noise / spare)) < UNEVEN:
            yield (
                f'The covariate "{name}" is read as a quantity, but the outcome jumps about among its '
                f"{len(levels):,} values. If they are codes, as for sites, name it with {flag('categorical')}."
            )
