"""How often `Run.paired` and the ranks claim a difference among six entries that have none."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from measuring import heading, row

from netbench.report.measures import BiasRemoved, Measure
from netbench.report.standings import standings

N_ENTRIES = 6
BASELINE_BIAS = 4.0


@dataclass(frozen=True)
class Design:
    """Entries whose errors all have one distribution."""

    title: str
    simulations: int
    draws: int
    bias: float = 1.0
    is_skewed: bool = False
    """Whether entries are ranked by their squared errors, and not by the bias removed."""


DESIGNS = (
    Design("Equal bias", simulations=1, draws=3),
    Design("Equal bias", simulations=8, draws=10),
    Design("No bias", simulations=8, draws=5, bias=0),
    Design("A skewed metric", simulations=1, draws=5, bias=0, is_skewed=True),
)


def drawn_measure(design: Design, rng: np.random.Generator) -> Measure:
    """Return one run's figures. Entries share part of each draw's noise, as they share its data."""
    shape = (design.simulations, design.draws)
    shared_noise = rng.normal(0, 0.2, shape)
    errors = design.bias + shared_noise + rng.normal(0, 0.1, (N_ENTRIES, *shape))
    if design.is_skewed:
        return Measure("Squared error", errors**2, "lower")
    return BiasRemoved("Bias removed", errors, "higher", BASELINE_BIAS + shared_noise, spread=np.ones(shape))


def measure(n_runs: int) -> None:
    """Print the share of runs with any false claim."""
    rng = np.random.default_rng(0)
    names = [f"entry {place}" for place in range(N_ENTRIES)]
    entries = pd.DataFrame({"ranked": True, "row": range(N_ENTRIES)}, index=names)

    heading("Entries", "Simulations", "Draws", "`paired`", "Ranks")
    for design in DESIGNS:
        paired_claims = 0
        rank_claims = 0
        for _ in range(n_runs):
            table = standings(drawn_measure(design, rng), entries, range(design.simulations))
            leads = table.against(names[0])
            paired_claims += (leads["ahead"] | leads["behind"]).any()
            rank_claims += table.pairs["ahead"].any()
        shares = [f"{claims / n_runs:.1%}" for claims in (paired_claims, rank_claims)]
        row(design.title, design.simulations, design.draws, *shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    measure(parser.parse_args().runs)
