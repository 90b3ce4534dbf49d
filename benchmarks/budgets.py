"""What a user waits for, each beside its budget."""

import os
import time

import numpy as np
import pandas as pd
from measuring import compile_kernels, heading, measure, measure_suite, pokec_files, row, scratch

import netbench


def report(what: str, value: float, budget: float) -> None:
    row(what, value, budget, "met" if value < budget else "MISSED")


def commands() -> None:
    report("netbench --help, s", measure("--help").seconds, 1)
    report("netbench plugins, s", measure("plugins").seconds, 1)
    with scratch() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
        first = measure("run", "quick", "--out", folder / "out").seconds
        report("quick, with the kernels not yet compiled, s", first, 60)
        report("quick again, as a share of that", measure("run", "quick", "--out", folder / "out").seconds / first, 0.1)
        del os.environ["NUMBA_CACHE_DIR"]


def own_network() -> None:
    files = pokec_files()
    start = time.perf_counter()
    netbench.read_network(files["edges"])
    report("Reading Pokec's links, s", time.perf_counter() - start, 2)
    with scratch() as folder:
        users, rng = pd.read_csv(files["nodes"]), np.random.default_rng(0)
        g = np.where(users["district"] == "zilina", 0.85, 0.15)
        t = rng.random(len(g)) < g
        users.assign(t=t, y=t + 10 * (g - 0.5) + rng.normal(size=len(g))).to_csv(folder / "users.csv", index=False)
        flags = ["--edges", files["edges"], "--nodes", folder / "users.csv", "--treatment", "t", "--outcome", "y"]
        direct = measure("estimate", *flags).seconds
        with scratch():
            peer = measure("estimate", *flags, "--estimand", "peer").seconds
        report("netbench estimate on Pokec, cold cache, s", direct, 30)
        report("The same for a peer effect, as a multiple of that", peer / direct, 2)


def estimators() -> None:
    suite = {
        "datasets": [{"files": pokec_files()}],
        "simulators": [{"confounded": {"confounder": "district"}}],
        "methods": ["propagation"],
        "estimators": ["aiptw", "calibrated", "spatial-plus", "spatial-error"],
    }
    with scratch() as folder:
        _, run = measure_suite(suite, folder)
    seconds = run.estimates.set_index("estimator")["seconds"]
    report(
        "What calibrated adds to the default on Pokec, as a share", seconds["calibrated"] / seconds["aiptw"] - 1, 0.1
    )
    for estimator in ("spatial-plus", "spatial-error"):
        report(f"{estimator} on Pokec, s", seconds[estimator], 10)


def methods() -> None:
    for method in ("mmsb", "propagation", "gnn"):
        suite = {
            "datasets": [{"files": pokec_files()}],
            "simulators": [{"confounded": {"confounder": "district"}}],
            "methods": [method],
        }
        with scratch() as folder:
            cost, run = measure_suite(suite, folder)
        last = run.estimates.iloc[-1]
        folds = float(last["seconds"] - last["embedding_seconds"])
        if method == "mmsb":
            report("mmsb on Pokec, s", float(last["embedding_seconds"]), 180)
        elif method == "gnn":
            report("gnn on Pokec, one fold on one core, s", folds / 10, 15)
        else:
            report("propagation on Pokec, ten folds on one core, s", folds, 10)
        report(f"{method} on Pokec, largest process, GB", cost.gigabytes, 2)


def neural_heads() -> None:
    n_folds = 5
    networks = {"LastFM": ("lastfm-asia", "country"), "Pokec": ({"files": pokec_files()}, "district")}
    for name, (dataset, confounder) in networks.items():
        suite = {
            "folds": n_folds,
            "datasets": [dataset],
            "simulators": [{"confounded": {"confounder": confounder}}],
            "methods": [{"relational-erm": {"heads": "neural"}}],
        }
        with scratch() as folder:
            cost, _ = measure_suite(suite, folder)
        report(f"Neural heads on {name}, pre-training and {n_folds} folds, s", cost.seconds, 600)
        report(f"Neural heads on {name}, largest process, GB", cost.gigabytes, 3)


if __name__ == "__main__":
    compile_kernels()
    heading("What", "Measured", "Budget", "")
    commands()
    own_network()
    estimators()
    methods()
    neural_heads()
