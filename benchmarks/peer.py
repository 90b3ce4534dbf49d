"""netbench beside PecanPy and GRAPE on the Pokec subset, in one run.

All use walks of 80 nodes, window 10, dimension 128, five negatives and two threads. Each embedding is then scored
on the same draws. The peers may use all that the processor has. Where that is AVX-512, netbench also runs without it.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import THREADS, compile_kernels, heading, measure_suite, pokec_files, row, scratch

import netbench
from netbench_methods.kernels.simd import LANES
from netbench_methods.node2vec import Node2Vec

CONFOUNDERS = ["district", "age", "join_date"]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma", "OPENBLAS_CORETYPE": "Haswell"}
PROCESSORS = {"AVX-512": {}, "AVX2": AVX2} if LANES == 16 else {"as it is": {}}
GRAPE_RATES = (0.025, 0.01)
"""That of the others, and GRAPE's own default."""


class Saved(netbench.Embedder):
    """Vectors from a file."""

    name = "saved"
    path: Path

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        return np.load(self.path)

    def fit(self, fold: netbench.Fold, rng: np.random.Generator) -> netbench.Nuisances:
        return Node2Vec().fit(fold, rng)


def embedded(python: str, name: str, edges: Path, out: Path, settings: dict[str, str], **options: float) -> list[float]:
    """What the script of this name prints, the seconds first."""
    flags = [text for option, value in options.items() for text in (f"--{option}", str(value))]
    command = [python, str(Path(__file__).with_name(f"{name}_embed.py")), str(edges), str(out), *flags]
    return list(
        map(float, subprocess.check_output([*command, "--threads", str(THREADS)], env=os.environ | settings).split())
    )


def grid_seconds(settings: dict[str, str]) -> float:
    """The paper's two tables and its figure, from a cold cache to the report."""
    exogeneity = {"confounder": "district", "beta": 10, "exogeneity": [0, 0.2, 0.4, 0.6, 0.8, 1]}
    suite = {
        "datasets": [{"files": pokec_files()}],
        "simulators": [{"confounded": {"confounder": CONFOUNDERS, "beta": [1, 10]}}, {"exogeneity": exogeneity}],
        "methods": ["relational-erm", {"relational-erm": {"joint": False, "label": "two-stage"}}, "mmsb"],
        "estimators": ["unadjusted", "ols", "q", "iptw", "aiptw", "tmle"],
    }
    with scratch() as folder, patch.dict(os.environ, settings):
        compile_kernels()
        return measure_suite(suite, folder)[0].seconds


def print_bias_removed(folder: Path, files: list[Path]) -> None:
    suite = {
        "replicates": 3,
        "datasets": [{"files": pokec_files()}],
        "simulators": [{"confounded": {"confounder": CONFOUNDERS, "beta": 10}}],
        "methods": [
            {
                "saved": {
                    "path": str(path),
                    "label": path.stem,
                }
            }
            for path in files
        ],
    }
    summary = netbench.run(suite, folder / "scores", plugins=[Saved], report=False).summary
    heading("Bias removed by A-IPTW at β = 10, %", *CONFOUNDERS)
    for method, part in summary[summary["estimator"] == "aiptw"].groupby("method", sort=False):
        row(method, *(100 * part["bias_removed"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pecanpy", help="the interpreter of PecanPy's environment")
    parser.add_argument("grape", help="the interpreter of GRAPE's environment")
    parser.add_argument("--walks", type=int, default=10, help="from each node")
    parser.add_argument("--q", type=float, default=1.0)
    options = parser.parse_args()
    graph = netbench.read_network(pokec_files()["edges"]).graph
    shared = {"nodes": graph.n_nodes, "walks": options.walks, "q": options.q}
    with scratch() as folder:
        np.savetxt(edges := folder / "links.edg", np.column_stack(graph.edges()), fmt="%d", delimiter="\t")
        heading("Embedding", "Time, s", "Times as fast as PecanPy", "As GRAPE", "Share of the multiply-add peak")
        (pecanpy,) = embedded(options.pecanpy, "pecanpy", edges, folder / "PecanPy.npy", {}, **shared)
        row("PecanPy", round(pecanpy))
        grape = []
        for rate in GRAPE_RATES:
            grape += embedded(
                options.grape, "grape", edges, folder / f"GRAPE, rate {rate}.npy", {}, rate=rate, **shared
            )
            row(f"GRAPE, rate {rate}", round(grape[-1]))
        for name, settings in PROCESSORS.items():
            ours, share = embedded(
                sys.executable, "netbench", edges, folder / f"netbench, {name}.npy", settings, **shared
            )
            row(f"netbench, {name}", ours, pecanpy / ours, min(grape) / ours, share)
        heading("The paper's whole grid", "Time, s", "Share of PecanPy's embedding")
        for name, settings in PROCESSORS.items():
            row(name, round(seconds := grid_seconds(settings)), seconds / pecanpy)
        print_bias_removed(folder, sorted(folder.glob("*.npy")))


if __name__ == "__main__":
    main()
