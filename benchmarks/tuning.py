"""The savings outside the kernels, each beside the plain way, on arrays of the Pokec subset's size. One core."""

import time
from collections.abc import Callable

import numpy as np
from measuring import heading, pokec_files, row, scratch
from sklearn.linear_model import LogisticRegression, RidgeCV
from threadpoolctl import threadpool_limits

import netbench
from netbench.execution.store import Store, Stored
from netbench.fitting.regression import PENALTIES, Moments
from netbench_methods.spectral import Spectral
from netbench_simulators.confounded import Confounded

FOLDS = 10


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def scikit_learn_heads(fold: netbench.Fold) -> None:
    x = fold.features[fold.train]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    for arm in (0, 1):
        RidgeCV(PENALTIES).fit(x[fold.t == arm], fold.y[fold.t == arm])
    LogisticRegression(max_iter=1000).fit(x, fold.t)


def main() -> None:
    files = pokec_files()
    reading, rng = netbench.read_network(files["edges"], files["nodes"]), np.random.default_rng(0)
    graph, features = reading.graph, Spectral().embed(reading.graph, rng)
    draw = Confounded(confounder="district").simulate(netbench.Network(graph, reading.attributes), rng)
    held = [np.arange(len(draw.t)) % FOLDS == k for k in range(FOLDS)]
    folds = [
        netbench.Fold(graph, features, features[:, :0], draw.units[~h], draw.t[~h], draw.y[~h], draw.units[h])
        for h in held
    ]
    x = features[draw.units]
    heading("Work", "The plain way, s", "The other way, s")
    with threadpool_limits(1):
        row(
            "Ten folds of heads: scikit-learn, or one Gram matrix for three heads with a warm start",
            seconds(lambda: [scikit_learn_heads(fold) for fold in folds]),  # type: ignore[func-returns-value]
            seconds(lambda: [netbench.linear_heads(fold) for fold in folds], 2),
        )
        parts = [x[~h] for h in held]
        row(
            "Ten folds' Gram matrices: each apart, or summed from the folds' own",
            seconds(lambda: [Moments.of(part) for part in parts], 3),
            seconds(lambda: [Moments.of(x[h]) for h in held], 3),
        )
    with scratch() as folder:
        store = Store()
        store.put("features", Stored({}, {"features": features}))
        np.savez(folder / "features.npz", features=features)
        row(
            "A worker reads an embedding through: a copy, or a map",
            seconds(lambda: np.load(folder / "features.npz")["features"].max(), 5),
            seconds(lambda: store.require("features").arrays["features"].max(), 5),
        )


if __name__ == "__main__":
    main()
