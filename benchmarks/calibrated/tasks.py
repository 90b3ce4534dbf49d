"""Random tasks with a known effect, on which `calibrated` is fitted and then tried.

Each task draws its own attributes, form and strength of selection, share treated, spread of effects and method.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from networks import Source, source
from scipy.special import expit, logit
from scipy.stats import rankdata, skew

import netbench
from netbench.fitting.crossfit import cross_fit
from netbench.fitting.labelled import Labelled, as_sample
from netbench.fitting.spillover import find_spillover
from netbench.planning.clusters import adjust_for_clusters
from netbench_methods.node2vec import Node2Vec
from netbench_methods.oracle import Oracle
from netbench_methods.propagation import Propagation
from netbench_methods.spectral import Spectral

N_FOLDS = 5
METHOD_SHARES = {"propagation": 0.8, "spectral": 0.1, "node2vec": 0.1}
MIN_UNITS = 600
MIN_BIAS_IN_STD_ERRORS = 3.0
"""A task is drawn again if it has less bias than this, up to `MAX_ATTEMPTS` times."""
MAX_ATTEMPTS = 12
LONG_TAIL_SKEWNESS = 2.0


@dataclass(frozen=True, eq=False)
class World:
    """What a family of tasks draws. Every array has a row for each node that has attributes."""

    confounder: np.ndarray
    outcome: np.ndarray
    """The outcome without treatment."""
    strength: float
    """Half the range of the propensities, before the share treated is moved from one half."""
    follows_propensity: bool = False
    """Whether the outcome is noise, to which a multiple of the propensity is still to be added, as in the paper."""
    is_seen: bool = False
    """Whether the method is given the true propensity."""
    binary: bool = False
    spillover: float = 0.0
    covariates: np.ndarray | None = None
    clusters: np.ndarray | None = None
    weights: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Task:
    """One draw, as an estimator sees it, with each unit's true effect."""

    sample: netbench.Sample
    effects: np.ndarray
    method: str
    strength: float


def standardised(values: np.ndarray) -> np.ndarray:
    """Return the values with mean 0 and variance 1."""
    return (values - values.mean()) / values.std()


def attribute(network: Source, name: str, rng: np.random.Generator) -> np.ndarray:
    """Return an attribute as standard scores. Each category gets a random score, and a long tail is logged."""
    column = network.attributes[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        scores = rng.normal(size=len(column.cat.categories))
        return standardised(scores[column.cat.codes])
    values = column.to_numpy(dtype=float)
    if values.min() >= 0 and skew(values) > LONG_TAIL_SKEWNESS:
        values = np.log1p(values)
    return standardised(values)


def field(network: Source, rng: np.random.Generator) -> np.ndarray:
    """Return a made-up attribute that is smooth along the links: noise, averaged over neighbours up to 60 times."""
    links = network.graph.links_among()
    sizes = network.graph.degrees + 1
    values = rng.normal(size=len(sizes))
    for _ in range(round(np.exp(rng.uniform(np.log(2), np.log(60))))):
        values = (values + links @ values) / sizes
    # Ranks keep a few small components, whose noise never averages out, from holding all of the variance.
    return standardised(rankdata(values[network.attributes.index]))


def mixed(first: np.ndarray, second: np.ndarray, correlation: float) -> np.ndarray:
    """Return a mix of two independent standard scores that has this correlation with the first."""
    return correlation * first + np.sqrt(1 - correlation**2) * second


def real(network: Source, rng: np.random.Generator) -> World:
    """One real attribute confounds another."""
    if not network.outcomes:
        return paper(network, rng)
    outcome = rng.choice(network.outcomes)
    confounder = rng.choice(network.attributes.columns.drop(outcome))
    return World(attribute(network, confounder, rng), attribute(network, outcome, rng), rng.uniform(0.15, 0.48))


def itself(network: Source, rng: np.random.Generator) -> World:
    """A real attribute sets the propensity, and is the outcome too."""
    world = real(network, rng)
    return world if world.follows_propensity else replace(world, confounder=world.outcome)


def paper(network: Source, rng: np.random.Generator) -> World:
    """A real attribute sets the propensity, and the outcome is a multiple of that plus noise."""
    confounder = attribute(network, rng.choice(network.attributes.columns), rng)
    return World(confounder, rng.normal(size=len(confounder)), rng.uniform(0.15, 0.48), follows_propensity=True)


def fields(network: Source, rng: np.random.Generator, least_smooth_share: float = 0.3) -> World:
    """The confounder and the outcome are made up. Each is smooth along the links, plus noise of its own."""
    smooth = field(network, rng)
    noise, other_noise = rng.normal(size=(2, len(smooth)))
    smooth_share = rng.uniform(least_smooth_share, 1)
    outcome_smooth_share = np.clip(smooth_share + rng.normal(scale=0.2 * (1 - least_smooth_share)), 0.1, 1)
    correlation = rng.uniform(0.3, 1)

    outcome_smooth = mixed(smooth, field(network, rng), correlation)
    outcome_noise = mixed(noise, other_noise, correlation * rng.uniform(0.3, 1))
    confounder = mixed(smooth, noise, np.sqrt(smooth_share))
    outcome = mixed(outcome_smooth, outcome_noise, np.sqrt(outcome_smooth_share))
    return World(confounder, outcome, rng.uniform(0.15, 0.48))


def smooth_fields(network: Source, rng: np.random.Generator) -> World:
    """The same, with so little noise that the network holds nearly all of the confounder and of the outcome."""
    return fields(network, rng, least_smooth_share=0.95)


def degree(network: Source, rng: np.random.Generator) -> World:
    """The graph holds the whole confounder, which is the number of links."""
    log_degrees = np.log1p(network.graph.degrees[network.attributes.index])
    world = real(network, rng) if rng.random() < 0.7 else paper(network, rng)
    return replace(world, confounder=standardised(log_degrees))


def communities(network: Source, rng: np.random.Generator) -> World:
    """The graph holds the whole confounder, which is a score for each of its communities."""
    scores = rng.normal(size=network.communities.max() + 1)
    return replace(paper(network, rng), confounder=standardised(scores[network.communities]))


def oracle(network: Source, rng: np.random.Generator) -> World:
    """The method sees the confounder, so its predictions leave no bias."""
    draw = rng.choice(np.array([real, real, paper, communities]))
    return replace(draw(network, rng), is_seen=True)


def shuffled(network: Source, rng: np.random.Generator) -> World:
    """From a fifth to two thirds of the units trade nodes, so that the network shows less of the confounder."""
    world = real(network, rng)
    order = np.arange(len(world.outcome))
    moved = np.flatnonzero(rng.random(len(order)) < rng.uniform(0.2, 0.65))
    order[moved] = rng.permutation(moved)
    return replace(world, confounder=world.confounder[order], outcome=world.outcome[order])


def binary(network: Source, rng: np.random.Generator) -> World:
    """The outcome is whether a real attribute passes a threshold."""
    return replace(real(network, rng), binary=True)


def with_covariates(network: Source, rng: np.random.Generator) -> World:
    """Up to three real attributes are measured, and noisy readings of them stand in on a network that has too few."""
    world = real(network, rng)
    measured = []
    for name in rng.permutation(network.attributes.columns)[: rng.integers(1, 4)]:
        values = attribute(network, name, rng)
        overlaps = [abs(np.corrcoef(values, hidden)[0, 1]) for hidden in (world.confounder, world.outcome)]
        if max(overlaps) > 0.95 or name not in network.outcomes:
            values = mixed(values, rng.normal(size=len(values)), 0.6)
        measured.append(values)
    return replace(world, covariates=np.column_stack(measured))


def measured(network: Source, rng: np.random.Generator) -> World:
    """The confounder is a covariate, and linked units are alike in it."""
    world = real(network, rng)
    return replace(world, covariates=world.confounder[:, None])


def clustered(network: Source, rng: np.random.Generator) -> World:
    """Clusters are declared: a real grouping where there is one, and otherwise 40 bands of a smooth attribute."""
    if network.groupings:
        clusters = network.attributes[network.groupings[0]].cat.codes.to_numpy()
    else:
        clusters = pd.qcut(rankdata(field(network, rng), "ordinal"), 40, labels=False)
    return replace(real(network, rng), clusters=clusters)


def weighted(network: Source, rng: np.random.Generator) -> World:
    """The units have survey weights, which go with the outcome."""
    world = real(network, rng)
    log_weights = 0.6 * mixed(world.outcome.clip(-3, 3), rng.normal(size=len(world.outcome)), 0.5)
    return replace(world, weights=np.exp(log_weights))


def untraced(network: Source, rng: np.random.Generator) -> World:
    """All of the units trade nodes, so that the network shows nothing of the confounder."""
    world = real(network, rng)
    order = rng.permutation(len(world.outcome))
    return replace(world, confounder=world.confounder[order], outcome=world.outcome[order])


def randomised(network: Source, rng: np.random.Generator) -> World:
    """Every unit has the same chance of treatment."""
    return replace(real(network, rng), strength=0.0)


def spillover(network: Source, rng: np.random.Generator) -> World:
    """The treatment is randomised, and reaches the neighbours' outcomes."""
    return replace(randomised(network, rng), spillover=rng.choice([-1, 1]) * rng.uniform(0.3, 3))


def confounded_spillover(network: Source, rng: np.random.Generator) -> World:
    """One real attribute confounds another, and the treatment reaches the neighbours' outcomes."""
    return replace(real(network, rng), spillover=rng.choice([-1, 1]) * rng.uniform(0.3, 3))


FAMILIES: dict[str, Callable[[Source, np.random.Generator], World]] = {
    "real": real,
    "itself": itself,
    "paper": paper,
    "fields": fields,
    "smooth-fields": smooth_fields,
    "degree": degree,
    "communities": communities,
    "oracle": oracle,
    "shuffled": shuffled,
    "binary": binary,
    "covariates": with_covariates,
    "measured": measured,
    "clusters": clustered,
    "weights": weighted,
    "untraced": untraced,
    "randomised": randomised,
    "spillover": spillover,
    "confounded-spillover": confounded_spillover,
}


def propensities(confounder: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
    """Return propensities that rise or fall with the confounder: in steps, along its ranks, or on a logistic curve."""
    ranks = (rankdata(confounder) - 0.5) / len(confounder)
    form = rng.choice(["stepped", "ranks", "logistic"], p=[0.45, 0.35, 0.2])
    if form == "stepped":
        n_levels = rng.choice([2, 3, 4], p=[0.2, 0.6, 0.2])
        cuts = np.cumsum(rng.dirichlet(np.full(n_levels, 10.0)))[:-1]
        position = np.searchsorted(cuts, ranks) / (n_levels - 1)
    elif form == "ranks":
        position = ranks
    else:
        position = expit(rng.uniform(1, 3) * confounder)
    g = 0.5 + rng.choice([-1, 1]) * strength * (2 * position - 1)
    shift = 0 if rng.random() < 0.5 else rng.normal(scale=0.8)
    return expit(logit(g) + shift)


def potential_outcomes(world: World, g: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's outcome without and with treatment. In three tasks of four, the effect varies."""
    y0 = world.outcome
    if world.follows_propensity:
        y0 = standardised(y0 + np.exp(rng.uniform(0, np.log(12))) * g)
    spread = 0 if rng.random() < 0.25 else rng.uniform(0.3, 1.3)
    deviations = mixed(y0, rng.normal(size=len(y0)), rng.uniform(-0.6, 0.6))
    y1 = y0 + rng.uniform(-1, 1) + spread * deviations
    if not world.binary:
        return y0, y1
    threshold = np.quantile(y0 + 1e-6 * rng.normal(size=len(y0)), rng.uniform(0.2, 0.8))
    return (y0 > threshold).astype(float), (y1 > threshold).astype(float)


def has_clear_bias(g: np.ndarray, y0: np.ndarray, y1: np.ndarray) -> bool:
    """Return whether the unadjusted estimate's bias stands clear of its standard error."""
    expected = np.average(y1, weights=g) - np.average(y0, weights=1 - g)
    std_error = np.sqrt(y1.var() / g.sum() + y0.var() / (1 - g).sum())
    return bool(abs(expected - np.mean(y1 - y0)) > MIN_BIAS_IN_STD_ERRORS * std_error)


def draw_rows(n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Return the rows that are units: all of them, or in one task of four, a random part."""
    if rng.random() < 0.75:
        return np.arange(n_rows)
    size = max(MIN_UNITS, round(rng.uniform(0.3, 0.9) * n_rows))
    return np.sort(rng.permutation(n_rows)[:size])


@cache
def prepared(network_name: str, method_name: str) -> tuple[netbench.Method, np.ndarray]:
    """Return a method at its defaults, and the result of its label-free step on a network."""
    graph = source(network_name).graph
    rng = np.random.default_rng(0)
    if method_name == "propagation":
        method = Propagation()
        return method, Spectral(dimensions=method.dimensions).embed(graph, rng)
    embedder = Spectral() if method_name == "spectral" else Node2Vec()
    return embedder, embedder.embed(graph, rng)


def observed(network: Source, world: World, rows: np.ndarray, t: np.ndarray, y: np.ndarray) -> Labelled:
    """Return the data of the units `rows`, as a study would have them: with any spillover, and with their clusters."""
    graph = network.graph
    units = network.attributes.index.to_numpy()[rows]
    covariates = np.empty((graph.n_nodes, 0))
    if world.covariates is not None:
        covariates = np.zeros((graph.n_nodes, world.covariates.shape[1]))
        covariates[units] = world.covariates[rows]
    clusters = None if world.clusters is None else np.unique(world.clusters[rows], return_inverse=True)[1]
    weights = None if world.weights is None else world.weights[rows]

    data = Labelled(graph, covariates, units, t, y, np.zeros(len(t), int), clusters, weights)
    data = replace(data, y=y + world.spillover * data.exposure().share)
    data = adjust_for_clusters(data, netbench.ESTIMANDS["ate"], True).data
    return replace(data, spillover=find_spillover(data))


def draw_task(network_name: str, family: str, number: int) -> Task:
    """Return a task, with a method's out-of-fold predictions. It depends on these three arguments alone."""
    rng = np.random.default_rng([zlib.crc32(f"{network_name} {family}".encode()), number])
    network = source(network_name)
    rows = draw_rows(len(network.attributes), rng)
    for _ in range(MAX_ATTEMPTS):
        world = FAMILIES[family](network, rng)
        g = propensities(world.confounder, world.strength, rng)
        y0, y1 = potential_outcomes(world, g, rng)
        if world.strength == 0 or has_clear_bias(g[rows], y0[rows], y1[rows]):
            break
    t = (rng.random(len(g)) < g).astype(float)
    y = np.where(t == 1, y1, y0)

    data = observed(network, world, rows, t[rows], y[rows]).split(N_FOLDS, rng)
    method_name = str(rng.choice(list(METHOD_SHARES), p=list(METHOD_SHARES.values())))
    method, features = prepared(network_name, method_name)
    if world.is_seen:
        method = Oracle()
        features = data.by_node(g[rows], 0.0)[:, None]
    predictions = cross_fit(method, features, data, seed=number)
    sample = as_sample(data, data.covariates, nuisances=predictions)
    return Task(sample, (y1 - y0)[rows], method.name, world.strength)
