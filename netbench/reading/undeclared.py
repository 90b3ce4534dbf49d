"""Signs, in the node table, of a design that the analyst did not declare."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from netbench.core.design import error_of_mean
from netbench.reading import limits
from netbench.reading.options import flag

MOST_SEARCHED = 200
FEWEST_GROUPS = 6
BY_CHANCE = 1e-9
MATTERS = 1.25
"""How many times clustering must raise a standard error to be more than a caution."""
UNEVEN = 1e-4


def assigned_together(columns: pd.DataFrame, t: np.ndarray, y: np.ndarray) -> tuple[str, bool]:
    """A sentence on the column within whose values the treatment never varies, if any, and whether that matters."""
    found = {}
    arms, within = np.log([t.mean(), 1 - t.mean()]), y - np.where(t == 1, y[t == 1].mean(), y[t == 0].mean())
    influence = within * np.where(t == 1, 1 / t.mean(), -1 / (1 - t.mean()))
    for name, column in columns.iloc[:, :MOST_SEARCHED].items():
        codes = pd.factorize(column)[0]
        # A unit with a gap is in a group of its own.
        codes[codes < 0] = codes.max() + 1 + np.arange((codes < 0).sum())
        sizes = np.bincount(codes)
        shares = (np.bincount(codes, t) / sizes)[sizes > 1]
        whole = len(shares) >= FEWEST_GROUPS and np.isin(shares, (0, 1)).all() and 2 <= shares.sum() <= len(shares) - 2
        if whole and np.logaddexp(*np.outer(arms, sizes)).sum() < math.log(BY_CHANCE):
            found[name] = error_of_mean(influence, codes), len(sizes)
    if not found:
        return "", False
    name = max(found, key=found.__getitem__)
    error, groups = found[name]
    sentence = f'The treatment never varies within the {groups:,} values of "{name}", as if it went to whole groups.'
    return sentence, error > MATTERS * error_of_mean(influence, None)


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
