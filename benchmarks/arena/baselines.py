"""Rebuilds the stored results of the built-in entries, one method at a time. `make reference` runs it.

    python benchmarks/arena/baselines.py [SUITE [METHOD_OR_ESTIMATOR ...]]

Each entry is run, verified and stored before the next starts. Its seconds are stored too, so run nothing beside this.
"""

import json
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netbench
from netbench.arena.board import find_board

LEADERBOARDS = Path(__file__).parents[2] / "leaderboards"

TWO_STAGE = {"relational-erm": {"joint": False, "label": "two-stage"}}
NEURAL_HEADS = {"relational-erm": {"heads": "neural", "label": "relational-erm-neural"}}
GAT = {"gnn": {"architecture": "gat", "label": "gat"}}


@dataclass(frozen=True)
class Baseline:
    """A method with the estimators that share its fits, or an estimator that needs no method."""

    method: str | dict[str, Any] | None
    estimators: tuple[str, ...] = ("aiptw",)

    @property
    def name(self) -> str:
        """The method's label, or else the estimator's."""
        if isinstance(self.method, dict):
            (options,) = self.method.values()
            return str(options["label"])
        return self.method or self.estimators[0]


# In the arena, each method goes with A-IPTW, and each estimator with the default method that can supply it. The paper's
# own pairs are there too, and calibrated with two methods that it was not fitted on.
# The methods that learn from covariates are not, since the arena has none.
BASELINES = {
    "arena-v1": [
        Baseline(None, ("unadjusted",)),
        Baseline("propagation", ("aiptw", "tmle", "q", "iptw", "calibrated")),
        Baseline("oracle"),
        Baseline("spectral", ("aiptw", "ols")),
        Baseline("mmsb", ("aiptw", "ols")),
        Baseline("node2vec"),
        Baseline(TWO_STAGE),
        Baseline("relational-erm", ("aiptw", "q", "calibrated")),
        Baseline("aggregate"),
        Baseline(None, ("proximal",)),
        Baseline(None, ("bounds",)),
        Baseline(None, ("mixture",)),
        Baseline(None, ("spatial-plus",)),
        Baseline(None, ("spatial-error",)),
        Baseline("gnn", ("aiptw", "calibrated")),
        Baseline(GAT),
    ],
    "arena-lite-v1": [Baseline(NEURAL_HEADS, ("aiptw", "q"))],
    "peer": [
        Baseline(None, ("unadjusted",)),
        *(Baseline(method, ("aiptw", "ols")) for method in ("node2vec", "mmsb", "spectral", "oracle")),
        *map(Baseline, ("relational-erm", "two-stage", "gnn", "propagation", "aggregate", "netdeconf", "tarnet")),
    ],
    "individual": [
        Baseline(None, ("unadjusted",)),
        *map(Baseline, ("constant-effect", "aggregate", "tarnet", "cfr", "netdeconf")),
    ],
}

DEVELOPED_ON = {
    "arena-v1": ["twitch-engb"],
    "arena-lite-v1": ["none"],
    "peer": ["lastfm-asia", "twitch"],
    "individual": ["blogcatalog", "flickr"],
}
"""The networks of each suite on whose results the built-in entries' code or defaults were chosen."""
ON_THE_DEVELOPMENT_HALF = ("calibrated", "spatial-plus")
"""The estimators that were developed on every network of the arena's development half."""

N_VERIFIED_DRAWS = 2


def rebuild(suite: str, baseline: Baseline) -> None:
    """Run one baseline, and store each of its entries, marked as verified if a second run of a sample agrees."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "run")
        run = netbench.run(suite, folder, method=baseline.method, estimator=baseline.estimators, report=False)
        agrees = netbench.verify(run, draws=N_VERIFIED_DRAWS, seed=0, progress=False).agrees
        paths = netbench.submit(
            run, DEVELOPED_ON[suite], LEADERBOARDS / find_board(suite).record.suite / "entries", overwrite=True
        )

    for path in paths:
        if path.suffix == ".json":
            record = json.loads(path.read_bytes()) | {"verified": agrees}
            if record["estimator"]["plugin"] in ON_THE_DEVELOPMENT_HALF:
                record["developed_on"] = development_networks(suite)
            path.write_bytes(json.dumps(record, indent=2, ensure_ascii=False).encode() + b"\n")
    verdict = "verified" if agrees else "NOT verified"
    print(f"{suite}, {baseline.name}: {time.perf_counter() - start:.0f} s, {len(run.failed)} failed, {verdict}")
    for error, times in run.failed["error"].value_counts().items():
        print(f"  {times} × {error}")


def development_networks(suite: str) -> list[str]:
    """Return the networks of a suite's development half."""
    tasks = find_board(suite).tasks
    return tasks.loc[tasks["half"] == "development", "network"].unique().tolist()


def compile_kernels() -> None:
    """Run the compiled methods on a small network, so that compiling them counts in no entry's seconds."""
    suite = {"folds": 2, "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}]}
    methods = ["propagation", "spectral", "mmsb", "node2vec", "relational-erm"]
    with tempfile.TemporaryDirectory() as temporary:
        netbench.run(suite, temporary, method=methods, progress=False, report=False)


def main(arguments: list[str]) -> None:
    """Rebuild the baselines that the arguments name, or all of them."""
    suites = arguments[:1] or list(BASELINES)
    names = arguments[1:]
    compile_kernels()
    for suite in suites:
        if suite not in BASELINES:
            sys.exit(f"{suite} has no baselines. Choose among: {', '.join(BASELINES)}.")
        baselines = {baseline.name: baseline for baseline in BASELINES[suite]}
        if not set(names) <= set(baselines):
            sys.exit(f"The baselines of {suite} are: {', '.join(baselines)}.")
        for name in names or baselines:
            rebuild(suite, baselines[name])


if __name__ == "__main__":
    main(sys.argv[1:])
