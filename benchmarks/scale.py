"""Each method's time and memory on a block model of the Pokec subset's size, and on one ten times that.

There are two folds. The walks, trees and epochs are fewer than the defaults, since time is proportional to them.
"""

import argparse

from measuring import compile_kernels, heading, measure_suite, row, scratch

DEGREE = 21.75
METHODS: dict[str, dict[str, float]] = {
    "relational-erm": {"walks": 0.2},
    "node2vec": {"walks": 2},
    "mmsb": {},
    "spectral": {},
    "propagation": {},
    "gnn": {},
    "aggregate": {},
    "constant-effect": {},
    "covariates-alone": {},
    "oracle": {},
    "causal-forest": {"trees": 20},
    "tarnet": {"epochs": 10},
    "netdeconf": {"epochs": 10},
}
READ_COVARIATES = {"aggregate", "constant-effect", "covariates-alone", "causal-forest", "tarnet", "netdeconf"}
COVARIATES = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--nodes", type=int, default=80_000, help="of the smaller graph")
    options = parser.parse_args()
    compile_kernels()
    heading("Method", "Small, s", "Large, s", "Ratio", "Small, GB", "Large, GB", "Ratio")
    for method in options.methods:
        seconds, gigabytes, covariates = [], [], COVARIATES * (method in READ_COVARIATES)
        for nodes in (options.nodes, 10 * options.nodes):
            suite = {
                "folds": 2,
                "datasets": [{"synthetic": {"nodes": nodes, "degree": DEGREE, "covariates": covariates}}],
                "simulators": [{"confounded": {"confounder": "block"}}],
                "methods": [{method: METHODS[method]}],
            }
            with scratch() as folder:
                cost, run = measure_suite(suite, folder)
            # The method's own seconds: start-up and the report would flatter the ratio.
            seconds.append(float(run.estimates["seconds"].max()))
            gigabytes.append(cost.gigabytes)
        row(method, *seconds, seconds[1] / seconds[0], *gigabytes, gigabytes[1] / gigabytes[0])


if __name__ == "__main__":
    main()
