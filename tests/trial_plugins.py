"""Plugins that log their calls, or misbehave on request. Suites load this file under `plugins:`."""

import os
import signal
import time

import numpy as np

import netbench


def log(text):
    with open(os.environ["TRIAL_LOG"], "a") as file:
        file.write(f"{text} {os.getpid()}\n")


class Logged(netbench.Learner):
    """Writes a line to TRIAL_LOG for its label-free step and for each fold. A file `hold` beside it stops folds."""

    name = "logged"
    tag: str = "a"
    pause: float = 0.0

    def prepare(self, graph, rng):
        log(f"prepare {self.tag}")
        return graph.adjacency @ rng.normal(size=(graph.n_nodes, 3))

    def fit(self, fold, rng):
        log(f"fit {self.tag}")
        time.sleep(self.pause)
        while os.path.exists(os.path.join(os.path.dirname(os.environ["TRIAL_LOG"]), "hold")):
            time.sleep(0.01)
        return netbench.linear_heads(fold)


class Faulty(netbench.Embedder):
    name = "faulty"
    fault: str

    def embed(self, graph, rng):
        print("a plugin may print")
        if self.fault == "raise":
            raise RuntimeError("no luck")
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "hang":
            time.sleep(600)
        return np.full((graph.n_nodes, 2), np.nan)


@netbench.hookimpl
def netbench_methods():
    return [Logged, Faulty]


class FewTreated(netbench.Diagnostic):
    """Says when the treated arm is small."""

    name = "few-treated"
    needs = "labels"
    fewest: int = 50

    def examine(self, case):
        treated = int(case.sample.t.sum())
        if treated >= self.fewest:
            return []
        return [netbench.Finding("few-treated", f"Only {treated} units are treated.", values={"treated": treated})]
