"""The default estimate against DoubleML with boosting, where measured covariates confound far from linearly."""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from doubleml import DoubleMLData, DoubleMLIRM
from measuring import THREADS, heading, row, scratch
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

import netbench

COVARIATES = ["a", "b", "c", "d"]
FOLDS = 5
DRAWS_BY_UNITS = {2000: 8, 20_000: 8, 200_000: 3}


@dataclass(frozen=True)
class Design:
    """Each unit's covariates, chance of treatment and expected untreated outcome, and the effect."""

    covariates: np.ndarray
    propensity: np.ndarray
    untreated: np.ndarray
    effect: float


@dataclass(frozen=True)
class Answer:
    """What one method made of one draw."""

    error: float
    seconds: float
    misses_silently: bool


def product(z: np.ndarray) -> Design:
    confounder = z[:, 0] * z[:, 1]
    return Design(z, expit(confounder.clip(-2.5, 2.5)), 2 * confounder, effect=1)


def square(z: np.ndarray) -> Design:
    confounder = z[:, 0] ** 2 - 1
    return Design(z, expit(confounder.clip(-2.5, 2.5)), 2 * confounder, effect=1)


def kang_schafer(z: np.ndarray) -> Design:
    """Kang and Schafer (2007): both models are linear in z, and only curved functions of z are measured."""
    z1, z2, z3, z4 = z.T
    measured = [np.exp(z1 / 2), z2 / (1 + np.exp(z1)) + 10, (z1 * z3 / 25 + 0.6) ** 3, (z2 + z4 + 20) ** 2]
    propensity = expit(-z1 + 0.5 * z2 - 0.25 * z3 - 0.1 * z4)
    return Design(np.column_stack(measured), propensity, 210 + 27.4 * z1 + 13.7 * (z2 + z3 + z4), effect=10)


def waves(z: np.ndarray) -> Design:
    """A surface that none of `propagation`'s terms describes, so that its trees must learn it."""
    confounder = 2 * np.sin(2 * z[:, 0]) * np.cos(z[:, 1])
    return Design(z, expit(confounder), 2 * confounder, effect=1)


DESIGNS = {design.__name__: design for design in (product, square, kang_schafer, waves)}


def by_netbench(people: pd.DataFrame, links: pd.DataFrame, effect: float) -> Answer:
    """Time the whole call, with a cold cache: reading, workers, the embedding and every diagnostic."""
    with scratch():
        start = time.perf_counter()
        analysis = netbench.estimate(
            links,
            people,
            treatment="t",
            outcome="y",
            covariates=COVARIATES,
            estimator="aiptw",
            folds=FOLDS,
            jobs=THREADS,
            progress=False,
        )
        seconds = time.perf_counter() - start
    found = analysis.estimates[-1]
    covers = found.ci_low <= effect <= found.ci_high
    return Answer(found.estimate - effect, seconds, misses_silently=not covers and not analysis.warnings)


def by_doubleml(people: pd.DataFrame, effect: float, seed: int) -> Answer:
    # DoubleML draws its folds from numpy's global generator.
    np.random.seed(seed)  # noqa: NPY002
    start = time.perf_counter()
    data = DoubleMLData(people, y_col="y", d_cols="t", x_cols=COVARIATES)
    model = DoubleMLIRM(data, HistGradientBoostingRegressor(), HistGradientBoostingClassifier(), n_folds=FOLDS).fit()
    seconds = time.perf_counter() - start
    low, high = model.confint().iloc[0]
    return Answer(model.coef[0] - effect, seconds, misses_silently=not low <= effect <= high)


def compare(make_design: Callable[[np.ndarray], Design], units: int, seed: int) -> tuple[Answer, Answer]:
    """Return netbench's answer and DoubleML's on one draw. The links are random."""
    rng = np.random.default_rng([units, seed])
    design = make_design(rng.normal(size=(units, len(COVARIATES))))
    people = pd.DataFrame(design.covariates, columns=COVARIATES).assign(id=np.arange(units))
    people["t"] = (rng.random(units) < design.propensity).astype(int)
    people["y"] = design.untreated + design.effect * people["t"] + rng.normal(size=units)
    links = pd.DataFrame(rng.integers(units, size=(4 * units, 2)), columns=["source", "target"])
    return by_netbench(people, links, design.effect), by_doubleml(people, design.effect, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--units", nargs="+", type=int, choices=DRAWS_BY_UNITS, default=list(DRAWS_BY_UNITS))
    parser.add_argument("--draws", type=int, help="by default, fewer where there are more units")
    given = parser.parse_args()
    heading("Design", "Units", "Draws", "RMSE", "DoubleML's", "Silent misses", "DoubleML's", "Time, s", "DoubleML's")
    for units in given.units:
        draws = given.draws or DRAWS_BY_UNITS[units]
        for name in given.designs:
            pairs = [compare(DESIGNS[name], units, seed) for seed in range(draws)]
            by_method = [pd.DataFrame(answers) for answers in zip(*pairs, strict=True)]
            errors = [float(np.sqrt(np.mean(answers["error"] ** 2))) for answers in by_method]
            misses = [int(answers["misses_silently"].sum()) for answers in by_method]
            seconds = [float(answers["seconds"].median()) for answers in by_method]
            row(name, units, draws, *errors, *misses, *seconds)


if __name__ == "__main__":
    main()
