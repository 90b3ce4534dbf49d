"""An outcome as a function of one hidden number u for each node: its own, and the sum of its neighbours'.

u is linear in all of the node's covariates, plus a part of its own that only its neighbours' outcomes reveal. A unit's
words and its neighbours' so share their coefficients, which is what lets thousands of them be learnt. With the
function made linear, u is the mean of a Gaussian process. The function is then refitted on held-out values of u.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import netbench
from netbench_methods.aggregate.lanes import LANES, WHOLE, Lanes, times
from netbench_methods.aggregate.readout import KNOTS, Readout, plain_or_curved, read_out
from netbench_methods.aggregate.solving import solve
from netbench_methods.rows import node_inputs

OWN_PART = 0.5
"""The variance of u's own part, where that of the covariates' part is 1."""
LEAST_NOISE = 0.6
ROUNDS = 4
SETTLED = 0.005
"""The change in held-out loss, as a share, at which the rounds stop."""
FLOOR = 0.15
"""The least variance of a node's u, where the mean is about 1."""
FEWEST_UNITS = 50


@dataclass(frozen=True)
class Setting:
    """What the fits to both arms share."""

    inputs: Any
    transposed: Any
    links: Any
    strength: np.ndarray
    lanes: Lanes
    curved: bool

    @classmethod
    def of(cls, fold: netbench.Fold, lanes: Lanes, curved: bool) -> Self:
        inputs, links = node_inputs(fold), fold.graph.adjacency.astype(np.float32)
        links.data /= fold.graph.adjacency.data.mean()
        return cls(inputs, inputs.T.tocsr(), links, links.sum(axis=1), lanes, curved)

    def covariance(self, v: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prior covariance of u times v, and the covariates' part of that. `root` scales each node's spread.

        It is written over v, which the products then need not copy.
        """
        level = np.ones(len(v), dtype=v.dtype) @ v
        v *= root
        index = times(self.inputs, times(self.transposed, v))
        v *= OWN_PART
        v += index
        v *= root
        v += level
        return v, index

    def own_and_sum(self, by_lane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's value, and the sum of its neighbours', in the lane that held it out."""
        return self.lanes.held_out(by_lane), self.lanes.held_out(times(self.links, by_lane))


def latent_score(
    setting: Setting, nodes: np.ndarray, y: np.ndarray, unexplained: float, rng: np.random.Generator
) -> np.ndarray:
    """Every node's held-out prediction of the standardised `y`, of which a first fit left this share."""
    n, noise = len(setting.strength), max(LEAST_NOISE, 2 * unexplained / max(1 - unexplained, 0.02))
    best = Readout(np.zeros(n), np.ones(n), np.full(n, setting.strength.mean() ** -0.5), np.inf)
    target, dual, indices = y, np.zeros((len(y), LANES), dtype=np.float32), []
    root = even = np.ones((n, LANES), dtype=np.float32)
    for _ in range(ROUNDS):
        u, index, solved = _posterior(setting, nodes, target, best, root, noise, dual, rng)
        indices.append(index)
        own, total = setting.own_and_sum(u)
        readout = read_out(own, total, setting.strength, nodes, y, setting.curved)
        gain = 1 - readout.loss / (best.loss or 1)
        if gain > 0:
            target = y + (readout.own * own + readout.around * total - readout.value)[nodes]
            best, dual, parts = readout, solved, [readout.value, own, total]
        if abs(gain) < SETTLED or (gain < 0 and root is even):
            break
        root = _uneven(u) if gain > 0 else even
    return _bent(setting, parts, indices[0], nodes, y) if setting.curved else best.value


def _bent(setting: Setting, parts: list[np.ndarray], index: np.ndarray, nodes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The first of `parts`, corrected by a broken line in the covariates' index, a node's own and its neighbours'."""
    own, total = setting.own_and_sum(index)
    columns = [np.ones(len(own)), *parts, setting.strength, own, total]
    for knot in np.quantile(own[nodes], KNOTS).astype(np.float32):
        columns += setting.own_and_sum(np.maximum(index - knot, 0))
    x = np.column_stack(columns)
    return x @ plain_or_curved(x[nodes], y, 2)[0]


def _posterior(
    setting: Setting,
    nodes: np.ndarray,
    target: np.ndarray,
    slopes: Readout,
    root: np.ndarray,
    noise: float,
    start: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u in each lane, up to a factor, its covariates' part, and the dual weights from which the next round starts."""
    from scipy.sparse import csr_array, diags_array

    rows = np.arange(len(nodes), dtype=np.int32)
    own = csr_array((slopes.own[nodes], (rows, nodes.astype(np.int32))), shape=(len(nodes), len(root)))
    design = own + diags_array(slopes.around[nodes]) @ setting.links[nodes]
    squares = design.power(2)
    size = squares.sum() / (2 * len(nodes)) or 1.0
    scale = ((1 + OWN_PART) * (squares @ root[:, WHOLE] ** 2) / size + noise) ** -0.5
    design = (diags_array(scale / np.sqrt(size)) @ design).tocsr().astype(np.float32)
    back, scale = design.T.tocsr(), scale.astype(np.float32)
    diagonal = np.repeat(noise * scale[:, None] ** 2, LANES, axis=1).astype(np.float32)

    def product(v: np.ndarray) -> np.ndarray:
        image = times(design, setting.covariance(times(back, v), root)[0])
        image += diagonal * v
        image += np.outer(scale, scale @ v)
        return image

    mask = setting.lanes.trains(nodes).astype(np.float32)
    dual = solve(product, (scale * target).astype(np.float32), mask, start / scale[:, None], rng)
    return *setting.covariance(times(back, dual), root), dual * scale[:, None]


def _uneven(u: np.ndarray) -> np.ndarray:
    """Standard deviations that grow along u's long tail, as those of counts and shares do."""
    u = u - u.mean(axis=0)
    u *= np.sign((u * u * u).sum(axis=0))
    above = np.maximum(u - np.quantile(u[:: 1 + len(u) // 2000], 0.1, axis=0), 0)
    return np.sqrt(above / np.maximum(above.mean(axis=0), 1e-20) + FLOOR).astype(np.float32)
