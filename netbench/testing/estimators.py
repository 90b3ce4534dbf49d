"""The checks of an estimator."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netbench.core.errors import InputError
from netbench.core.estimands import Estimand
from netbench.core.interfaces import Estimator, estimand_of
from netbench.core.records import Estimate, Network
from netbench.fitting.estimating import Estimation
from netbench.testing.checklist import Checklist, Failure, Skip
from netbench.testing.isolation import as_sent, check_sent, pack_data, pack_truth_for
from netbench.testing.specimens import Specimen, block_network, draw_labels

NODES = 2100
TRUE_EFFECTS = (2.0, -1.0)
DIRECT_EFFECT_BESIDE_EXPOSURE = 1.0
"""The direct effect, where the estimand is a peer or total one."""
DRAWS_PER_EFFECT = 12
ALLOWED_BIAS = 0.12
"""The bias that is let pass: about a tenth of the unadjusted bias."""
ALLOWED_STANDARD_ERRORS = 5
"""How far the mean estimate may stray by chance, beyond `ALLOWED_BIAS`."""
MAX_TOLERANCE = 0.6
"""Half of the unadjusted bias, so that noise alone cannot earn a pass."""
MIN_COVERED_DRAWS = 15
"""Of 24. An interval that covers only 90% of the time falls below this in 1 of 20,000 trials."""
ROUNDING = 1e-9
"""An interval of no width around the exact answer may miss it by this much."""


@dataclass(frozen=True)
class Answers:
    """An estimator's answers on many draws. Each array is (effects, draws)."""

    setting: str
    """What the estimator was given, in words that follow "With"."""
    estimates: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray

    @property
    def has_intervals(self) -> bool:
        """Whether every answer has an interval."""
        return not (np.isnan(self.ci_low) | np.isnan(self.ci_high)).any()

    def bias_problem(self) -> str:
        """Return what is wrong with the estimates, or nothing."""
        for effect, estimates in zip(TRUE_EFFECTS, self.estimates, strict=True):
            mean = estimates.mean()
            allowed_noise = ALLOWED_STANDARD_ERRORS * estimates.std(ddof=1) / math.sqrt(DRAWS_PER_EFFECT)
            tolerance = min(ALLOWED_BIAS + allowed_noise, MAX_TOLERANCE)
            if abs(mean - effect) > tolerance:
                return f"With {self.setting}, its mean over {DRAWS_PER_EFFECT} draws is {mean:.2f}, not {effect:g}."
        return ""

    def coverage_problem(self) -> str:
        """Return what is wrong with the intervals, or nothing."""
        if not self.has_intervals:
            return "It gives no interval."
        truth = np.array(TRUE_EFFECTS)[:, None]
        covers = (self.ci_low <= truth + ROUNDING) & (truth - ROUNDING <= self.ci_high)
        covered = int(covers.sum())
        if covered >= MIN_COVERED_DRAWS:
            return ""
        return f"With {self.setting}, its interval holds the effect in only {covered} of {covers.size} draws."


def check_estimator(estimator: Estimator, checklist: Checklist) -> None:
    """Check that an estimator copes with awkward data, recovers a known effect, and has an interval that covers."""
    sent = as_sent(estimator)
    network = block_network(NODES)
    spread = _confounder_spread(estimator)
    ordinary = draw_labels(network, seed=0, spread=spread)
    first = checklist.first_call(lambda: _apply(estimator, ordinary), ordinary)
    if first is None:
        return

    checklist.same_seed(first, lambda: _apply(estimator, ordinary))
    with checklist.check("isolated nodes", "Allow for units without neighbours, and for weighted links."):
        ragged_network = block_network(NODES, ragged=True)
        _apply(estimator, draw_labels(ragged_network, seed=1, spread=spread))
    with checklist.check("0/1 outcome", "Allow for sample.binary, and for covariates with no columns."):
        try:
            _apply(estimator, draw_labels(network, seed=2, spread=spread, binary=True))
        except InputError as error:
            raise Skip(f"It refuses one: {error}") from None
    truth = pack_truth_for(estimator, ordinary, estimand_of(estimator))
    check_sent(sent, checklist, "estimate", lambda: pack_data(ordinary.data) | truth)

    right_answers = _check_known_effect(estimator, Estimand.named(first.estimand), network, checklist)
    if estimator.ranked:
        _check_coverage(right_answers, checklist)


def _check_known_effect(
    estimator: Estimator, answered: Estimand, network: Network, checklist: Checklist
) -> Answers | None:
    """Check the estimates, or a range, against the truth. Return the answers where they pass."""
    if estimator.ranked:
        name = "recovers a known effect"
        advice = "Compare the code with its formula: the signs, the arms and the weights."
    else:
        name = "contains a known effect"
        advice = "Give as `interval` a range that spans both ends and their error."

    with checklist.check(name, advice) as remarks:
        if answered.needs_exposure and not estimand_of(estimator).needs_exposure:
            raise Skip(f'It estimates the "{answered.name}" effect. To have that checked, list it in honours.')
        # With labels alone the assumptions vary: some need the network to show the confounder, some need none.
        designs = (False, True) if estimator.needs == "labels" else (False,)
        passed = None
        for randomised in designs:
            answers = _answer_many_draws(estimator, network, randomised)
            problem = answers.bias_problem() if estimator.ranked else answers.coverage_problem()
            if problem:
                continue
            # A little bias can pass here and still spoil an interval, so the next design is then tried too.
            passed = answers
            if not (answers.has_intervals and answers.coverage_problem()):
                break
        if passed is None:
            raise Failure(problem)
        remarks.append(f"With {passed.setting}.")
        return passed
    return None


def _check_coverage(right_answers: Answers | None, checklist: Checklist) -> None:
    with checklist.check("interval covers", "Return the standard error of the estimate, or leave it out."):
        if right_answers is None:
            raise Skip("This needs an estimate that is right.")
        if not right_answers.has_intervals:
            raise Skip("It gives no interval.")
        problem = right_answers.coverage_problem()
        if problem:
            raise Failure(problem)


def _confounder_spread(estimator: Estimator) -> float:
    """Return how far the confounder strays from its block's value.

    The network shows only the block. Where the truth is given, the confounder is continuous, so that ranks have no
    ties.
    """
    return 0.0 if estimator.needs == "labels" else 0.5


def _apply(estimator: Estimator, specimen: Specimen, seed: int = 0) -> Estimate:
    """Return an estimator's answer, given the truth in place of a method's features or predictions."""
    data = specimen.data
    features = specimen.confounders if estimator.needs == "features" else None
    nuisances = specimen.nuisances if estimator.needs == "nuisances" else None
    exposure = data.exposure() if estimand_of(estimator).needs_exposure else None
    if exposure is not None and nuisances is not None:
        exposure = replace(exposure, g=data.by_node(nuisances.g, 0.0), expected=np.zeros(data.graph.n_nodes))
    return Estimation(estimator, data, seed, features, nuisances, exposure, as_given=True).answer()


def _answer_many_draws(estimator: Estimator, network: Network, randomised: bool) -> Answers:
    shape = (len(TRUE_EFFECTS), DRAWS_PER_EFFECT)
    estimates = np.empty(shape)
    ci_low = np.empty(shape)
    ci_high = np.empty(shape)
    spread = _confounder_spread(estimator)
    for row, effect in enumerate(TRUE_EFFECTS):
        direct, peer = _split_effect(effect, estimand_of(estimator))
        for draw in range(DRAWS_PER_EFFECT):
            seed = 100 * (row + 1) + draw
            specimen = draw_labels(network, seed, direct, spread=spread, randomised=randomised, peer=peer)
            answer = _apply(estimator, specimen, seed + 1000)
            estimates[row, draw] = answer.estimate
            ci_low[row, draw] = answer.ci_low
            ci_high[row, draw] = answer.ci_high
    return Answers(_describe_setting(estimator, randomised), estimates, ci_low, ci_high)


def _split_effect(effect: float, estimand: Estimand) -> tuple[float, float]:
    """Return a direct and a peer effect under which the estimand's true value is `effect`."""
    if not estimand.needs_exposure:
        return effect, 0.0
    if estimand.changes_own_treatment:
        return DIRECT_EFFECT_BESIDE_EXPOSURE, effect - DIRECT_EFFECT_BESIDE_EXPOSURE
    return DIRECT_EFFECT_BESIDE_EXPOSURE, effect


def _describe_setting(estimator: Estimator, randomised: bool) -> str:
    if estimator.needs == "nuisances":
        return "the true q0, q1 and g"
    if estimator.needs == "features":
        return "the true confounder as its feature"
    return "a randomised treatment" if randomised else "a confounder that drives the links"
