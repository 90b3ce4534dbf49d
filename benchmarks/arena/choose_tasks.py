"""The rule that chose the tasks of arena-v1. It reads the networks, and runs no method. docs/arena.md states it.

    python benchmarks/arena/choose_tasks.py [FOLDER]

writes the two suites and the table of tasks under FOLDER, which is by default the repository.
"""

import hashlib
import itertools
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netbench
from netbench.core.frozen import FrozenGenerator
from netbench.planning.suite_text import suite_yaml
from netbench_datasets.people import KoreanVillages, PokecTopolcany, Tolokers
from netbench_datasets.places import LucasHouses, OpenFlights, UsClimate, UsCounties
from netbench_datasets.publications import NberCoauthors, VisCitations, WikiChameleon
from netbench_datasets.twitch import Twitch
from netbench_simulators.confounded import Confounded
from netbench_simulators.planted import Planted

SUITE = "arena-v1"
LITE_SUITE = "arena-lite-v1"

HALVES: dict[str, dict[str, netbench.Dataset]] = {
    "development": {
        "us-counties": UsCounties(),
        "lucas-houses": LucasHouses(),
        "vis-citations": VisCitations(),
        "twitch-engb": Twitch(language="ENGB"),
        "wiki-chameleon": WikiChameleon(),
        "korean-villages": KoreanVillages(),
    },
    "test": {
        "us-climate": UsClimate(),
        "nber-coauthors": NberCoauthors(),
        "tolokers": Tolokers(),
        "pokec-topolcany": PokecTopolcany(),
        "twitch-de": Twitch(language="DE"),
        "openflights": OpenFlights(),
    },
}

DESIGNS = (
    ("weak", "stepped"),
    ("usual", "smooth"),
    ("strong", "stepped"),
    ("weak", "smooth"),
    ("usual", "stepped"),
    ("strong", "smooth"),
)
"""The strengths and forms of selection, which the tasks take in turn."""

N_PAIRS = 4
"""The real-outcome tasks on a network whose confounder is another attribute than the outcome."""
MIN_VALUES = 10
"""The fewest distinct values of an outcome, and of a confounder on which selection is smooth."""
MAX_RANK_CORRELATION = 0.9
"""Two attributes that agree more than this are one attribute under two names."""
MIN_BIAS_IN_STD_ERRORS = 4.0
"""With less bias than this, a task's score would be mostly noise."""
EFFECT_SIZES = (0.25, 2.0)
HETEROGENEITY = 1.0
EFFECT_CORRELATION = 0.5
"""With less of either, the shift that aligns the arms' histograms removes bias without the network."""
PAPER_HETEROGENEITY = 0.5
SHUFFLED_SHARES = (0.3, 0.6)
BETAS = (1, 10)

LITE_TASKS = (6, 7, 9, 8, 2, 6)
"""The number of the task that each development network gives to the lite suite, beside its first."""


@dataclass(frozen=True)
class Task:
    """One task of a network. Only the paper's simulator has a `beta`, and it has no `outcome`."""

    family: str
    confounder: str
    outcome: str | None = None
    selection: Any = "usual"
    form: str = "stepped"
    shuffled: float = 0.0
    beta: int | None = None

    def simulator(self, effect: float = 0.0, effect_correlation: float = 0.0) -> Planted | Confounded:
        """Return the task's simulator."""
        if self.beta:
            return Confounded(
                confounder=self.confounder, beta=self.beta, effect=effect, heterogeneity=PAPER_HETEROGENEITY
            )
        return Planted(
            confounder=self.confounder,
            levels="continuous" if self.form == "smooth" else "auto",
            outcome=self.outcome,
            effect=effect,
            heterogeneity=HETEROGENEITY,
            effect_correlation=effect_correlation,
            selection=self.selection,
            shuffled=self.shuffled,
        )


def lot(*names: object) -> float:
    """Return a number between 0 and 1 that depends on these names alone, and that nobody chose."""
    digest = hashlib.sha256(" ".join(map(str, [SUITE, *names])).encode()).digest()
    return int.from_bytes(digest[:4]) / 2**32


def sign(*names: object) -> int:
    """Return 1 or −1, by lot."""
    return 1 if lot(*names) < 0.5 else -1


def confounding(task: Task, network: netbench.Network) -> tuple[float, float]:
    """Return how far apart the arms would be without treatment, and the standard error of the unadjusted estimate.

    Both are in standard deviations of the outcome without treatment.
    """
    draw = task.simulator().simulate(network, FrozenGenerator(0))
    g = draw.confounders[:, 0]
    gap = np.average(draw.mu0, weights=g) - np.average(draw.mu0, weights=1 - g)
    noise_variance = 1 if task.beta else 0
    std_error = np.sqrt((1 + HETEROGENEITY**2) / g.sum() + 1 / (1 - g).sum())
    return abs(gap) / np.sqrt(draw.mu0.var() + noise_variance), std_error


def trace(task: Task, network: netbench.Network) -> float:
    """Return the R² of the hidden propensity on its mean among the neighbours and on log degree."""
    draw = replace(task, selection="usual").simulator().simulate(network, FrozenGenerator(0))
    g = draw.confounders[:, 0] - draw.confounders[:, 0].mean()
    links = network.graph.links_among(draw.units)
    neighbours_mean = links @ g / np.maximum(links.sum(axis=1), 1)
    design = np.column_stack([np.ones(len(g)), neighbours_mean, np.log1p(network.graph.degrees[draw.units])])
    residuals = g - design @ np.linalg.lstsq(design, g)[0]
    return float(1 - residuals.var() / g.var())


def candidates(network: netbench.Network, design: tuple[str, str], confounds_itself: bool) -> list[Task]:
    """Return the real-outcome tasks that a network allows under one design."""
    selection, form = design
    numbers = network.attributes.select_dtypes(["number", "bool"]).astype(float)
    many_valued = list(numbers.columns[numbers.nunique() >= MIN_VALUES])
    confounders = many_valued if form == "smooth" else list(network.attributes)
    rank_correlations = numbers.corr(method="spearman").abs()

    tasks = []
    for confounder, outcome in itertools.product(confounders, many_valued):
        if (confounder == outcome) != confounds_itself:
            continue
        is_twin = confounder in numbers and rank_correlations.loc[confounder, outcome] > MAX_RANK_CORRELATION
        if is_twin and not confounds_itself:
            continue
        task = Task("real", confounder, outcome, selection, form)
        bias, std_error = confounding(task, network)
        if bias >= MIN_BIAS_IN_STD_ERRORS * std_error:
            tasks.append(task)
    return tasks


def next_real_task(name: str, network: netbench.Network, turn: int, chosen: list[Task]) -> Task:
    """Return the candidate whose attributes have been used least, under this turn's design or the next that has one."""
    confounds_itself = len(chosen) == N_PAIRS
    uses: Counter[object] = Counter()
    for task in chosen:
        uses.update([("confounder", task.confounder), ("outcome", task.outcome)])

    def preference(task: Task) -> tuple[int, float]:
        times_used = uses["confounder", task.confounder] + uses["outcome", task.outcome]
        return times_used, lot(name, task.confounder, task.outcome)

    for later_turn in range(turn, turn + len(DESIGNS)):
        design = DESIGNS[later_turn % len(DESIGNS)]
        unused = [task for task in candidates(network, design, confounds_itself) if task not in chosen]
        if unused:
            return min(unused, key=preference)
    raise ValueError(f"{name} has too few pairs of attributes")


def tasks_on(name: str, network: netbench.Network, place: int) -> list[Task]:
    """Return a network's nine tasks. `place` is its place in its half, from 0."""
    real: list[Task] = []
    for number in range(N_PAIRS + 1):
        real.append(next_real_task(name, network, place + number, real))

    confounder = min(network.confounders, key=lambda attribute: lot(name, attribute))
    paper = Task("paper", confounder, beta=BETAS[place % len(BETAS)])
    clearest = max(real[:N_PAIRS], key=lambda task: trace(task, network))
    exogeneity = [replace(clearest, family="exogeneity", shuffled=share) for share in SHUFFLED_SHARES]
    randomised = Task("randomised", real[0].confounder, real[0].outcome, selection="none")
    return [*real, paper, *exogeneity, randomised]


def effect_of(task_name: str) -> float:
    """Return a task's mean effect, whose size and sign are drawn by lot."""
    smallest, largest = EFFECT_SIZES
    size = smallest + (largest - smallest) * lot(task_name, "size")
    return round(sign(task_name, "sign") * size, 2)


def choose() -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the table of tasks, and each task's entry in the suite."""
    rows = []
    entries = {}
    for half, datasets in HALVES.items():
        for place, (name, dataset) in enumerate(datasets.items()):
            network = dataset.load(FrozenGenerator(0))
            for number, task in enumerate(tasks_on(name, network, place), start=1):
                task_name = f"{name}-{number}"
                simulator = task.simulator(effect_of(task_name), sign(task_name, "correlation") * EFFECT_CORRELATION)
                options = simulator.model_dump(exclude_defaults=True) | ({"beta": task.beta} if task.beta else {})
                entries[task_name] = {simulator.name: {"label": task_name, **options}}

                bias, _ = confounding(task, network)
                row = {"task": task_name, "network": name, "half": half, **vars(task)}
                row["confounding"] = round(bias, 3)
                row["trace"] = round(trace(task, network), 3)
                row["lite"] = half == "development" and number in (1, LITE_TASKS[place])
                rows.append(row)
    return pd.DataFrame(rows).astype({"beta": "Int64"}), entries


def suite_text(name: str, tasks: pd.DataFrame, entries: dict[str, Any], purpose: str) -> str:
    """Return the file of a suite of these tasks."""
    every_dataset = HALVES["development"] | HALVES["test"]
    datasets = []
    for network, its_tasks in tasks.groupby("network", sort=False):
        dataset = every_dataset[str(network)]
        options = {} if dataset.name == network else {"label": network, **dataset.model_dump()}
        datasets.append({dataset.name: {**options, "simulators": list(its_tasks["task"])}})
    suite = {
        "name": name,
        "seed": 0,
        "replicates": 4,
        "folds": 5,
        "frozen_draws": True,
        "default_diagnostics": False,
        "methods": ["propagation"],
        "estimators": ["aiptw"],
        "datasets": datasets,
        "simulators": [entries[task] for task in tasks["task"]],
    }
    heading = [
        f"# {purpose}",
        "# --method and --estimator choose the entry. The first run downloads the networks into NETBENCH_DATA.",
        "# benchmarks/arena/choose_tasks.py wrote this file, and it never changes: a correction makes a new version.",
    ]
    return "\n".join([*heading, suite_yaml(suite)])


def write(root: Path) -> None:
    """Write the suites and the table of tasks."""
    tasks, entries = choose()
    lite_tasks = tasks[tasks["lite"]]
    texts = {
        f"suites/{SUITE}.yaml": suite_text(SUITE, tasks, entries, "The arena: fixed tasks on twelve real networks."),
        f"suites/{LITE_SUITE}.yaml": suite_text(
            LITE_SUITE, lite_tasks, entries, f"Twelve of the tasks of {SUITE}, all on its development networks."
        ),
        f"leaderboards/{SUITE}/tasks.csv": tasks.drop(columns="lite").to_csv(index=False, lineterminator="\n"),
    }
    for name, text in texts.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text.encode())


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2])
