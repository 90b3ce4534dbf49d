"""The checks of an estimator."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.errors import InputError
from netbench.core.interfaces import Estimator, indirect_target
from netbench.core.records import INDIRECT, Estimate, Network
from netbench.fitting.estimating import Estimation
from netbench.testing.findings import Checklist, Failure, Skip
from netbench.testing.specimens import Specimen, block_network, draw_labels

NODES = 2100
EFFECTS = (2.0, -1.0)
OTHER_PART = 1.0
"""The direct effect, beside a peer or total one."""
DRAWS = 12
"""For each effect."""
SLACK = 0.12
"""The bias that is let pass: about a tenth of the unadjusted bias."""
STANDARD_ERRORS = 5
WIDEST_TOLERANCE = 0.6
"""Half of the unadjusted bias, so that noise alone cannot earn a pass."""
FEWEST_COVERED = 15
"""Of 24. An interval that covers only 90% of the time falls below this in 1 of 20,000 trials."""


@dataclass(frozen=True)
class Answers:
    """An estimator's answers on many draws, (effects, draws)."""

    data: str
    estimates: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def has_intervals(self) -> bool:
        return not (np.isnan(self.low) | np.isnan(self.high)).any()

    def bias(self) -> str:
        """What is wrong with the estimates, or nothing."""
        for effect, estimates in zip(EFFECTS, self.estimates, strict=True):
            tolerance = min(SLACK + STANDARD_ERRORS * estimates.std(ddof=1) / math.sqrt(DRAWS), WIDEST_TOLERANCE)
            if abs(estimates.mean() - effect) > tolerance:
                return f"With {self.data}, its mean over {DRAWS} draws is {estimates.mean():.2f}, not {effect:g}."
        return ""

    def misses(self) -> str:
        """What is wrong with the intervals, or nothing."""
        if not self.has_intervals:
            return "It gives no interval."
        truth = np.array(EFFECTS)[:, None]
        # An interval of no width around the exact answer may miss it by rounding.
        covered = int(((self.low <= truth + 1e-9) & (truth - 1e-9 <= self.high)).sum())
        message = f"With {self.data}, its interval holds the effect in only {covered} of {self.low.size} draws."
        return message if covered < FEWEST_COVERED else ""


def check_estimator(estimator: Estimator, checklist: Checklist) -> None:
    network = block_network(NODES)
    plain = draw_labels(network, 0, spread=_spread(estimator))
    if (first := checklist.first_call(lambda: _apply(estimator, plain), plain)) is None:
        return
    checklist.same_seed(first, lambda: _apply(estimator, plain))
    with checklist.check("isolated nodes", "Allow for units without neighbours, and for weighted links."):
        _apply(estimator, draw_labels(block_network(NODES, ragged=True), 1, spread=_spread(estimator)))
    with checklist.check("0/1 outcome", "Allow for sample.binary, and for covariates with no columns."):
        try:
            _apply(estimator, draw_labels(network, 2, spread=_spread(estimator), binary=True))
        except InputError as error:
            raise Skip(f"It refuses one: {error}") from None

    name, mend = "recovers a known effect", "Compare the code with its formula: the signs, the arms and the weights."
    if not estimator.ranked:
        name, mend = "contains a known effect", "Give as `interval` a range that spans both ends and their error."
    recovered = None
    with checklist.check(name, mend) as remarks:
        if first.estimand in INDIRECT and not indirect_target(estimator):
            raise Skip(f'It estimates the "{first.estimand}" effect. To have that checked, list it in honours.')
        # With labels alone the assumptions vary: some need the network to show the confounder, some need none.
        for randomised in (False, True) if estimator.needs == "labels" else (False,):
            trial = _trial(estimator, network, randomised)
            if not (problem := trial.bias() if estimator.ranked else trial.misses()):
                recovered = trial
                remarks.append(f"With {trial.data}.")
                break
        else:
            raise Failure(problem)
    if estimator.ranked:
        with checklist.check("interval covers", "Return the standard error of the estimate, or leave it out."):
            if recovered is None or not recovered.has_intervals:
                raise Skip("It gives no interval." if recovered else "This needs an estimate that is right.")
            if problem := recovered.misses():
                raise Failure(problem)


def _spread(estimator: Estimator) -> float:
    """The network shows only the block. Given the truth, the confounder is continuous, so that ranks have no ties."""
    return 0.0 if estimator.needs == "labels" else 0.5


def _apply(estimator: Estimator, specimen: Specimen, seed: int = 0) -> Estimate:
    features = specimen.confounders if estimator.needs == "features" else None
    nuisances = specimen.nuisances if estimator.needs == "nuisances" else None
    data = specimen.data
    exposure = data.exposure() if indirect_target(estimator) else None
    if exposure and nuisances:
        exposure = replace(exposure, g=data.by_node(nuisances.g, 0.0), expected=np.zeros(data.graph.n_nodes))
    return Estimation(estimator, data, seed, features, nuisances, exposure).answer()


def _trial(estimator: Estimator, network: Network, randomised: bool) -> Answers:
    answers = np.empty((3, len(EFFECTS), DRAWS))
    for row, draw in np.ndindex(answers.shape[1:]):
        seed = 100 * (row + 1) + draw
        effect, target = EFFECTS[row], indirect_target(estimator)
        direct = OTHER_PART if target else effect
        peer = effect if target == "peer" else effect - direct
        specimen = draw_labels(network, seed, direct, spread=_spread(estimator), randomised=randomised, peer=peer)
        answer = _apply(estimator, specimen, seed + 1000)
        answers[:, row, draw] = answer.estimate, answer.ci_low, answer.ci_high
    data = {
        "nuisances": "the true q0, q1 and g",
        "features": "the true confounder as its feature",
        "labels": "a randomised treatment" if randomised else "a confounder that drives the links",
    }
    return Answers(data[estimator.needs], *answers)
