"""A network with communities at two scales."""

import numpy as np
from pydantic import Field

import netbench

SCOPE_CHANCES = (0.7, 0.25, 0.05)
"""The chances that a friend is drawn from the class, from the school, and from anywhere."""


class Schools(netbench.Dataset):
    """Simulated friendships among pupils, in classes within schools.

    The links show `school` plainly. `income` varies by school, by class and by pupil in equal parts, so they
    show two thirds of its variance at most.
    """

    name = "schools"
    schools: int = Field(default=12, ge=2)
    """The number of schools."""
    classes: int = Field(default=5, ge=1)
    """The number of classes in each school."""
    pupils: int = Field(default=25, ge=2)
    """The number of pupils in each class."""
    friends: int = Field(default=5, ge=1)
    """How many friends each pupil names. Repeats are merged."""

    def load(self, rng: np.random.Generator) -> netbench.Network:
        import pandas as pd

        pupils_per_school = self.classes * self.pupils
        n = self.schools * pupils_per_school
        pupils = np.arange(n)
        school = pupils // pupils_per_school
        classroom = pupils // self.pupils

        # Pupils are numbered by class and school, so each scope is a run of positions.
        sources = np.repeat(pupils, self.friends)
        scope_sizes = rng.choice([self.pupils, pupils_per_school, n], len(sources), p=SCOPE_CHANCES)
        scope_starts = sources // scope_sizes * scope_sizes
        targets = scope_starts + rng.integers(scope_sizes)
        graph = netbench.Graph.from_edges(sources, targets, n)

        school_income = rng.normal(size=self.schools)
        class_income = rng.normal(size=self.schools * self.classes)
        income = school_income[school] + class_income[classroom] + rng.normal(size=n)
        columns = {"school": pd.Categorical(school), "class": pd.Categorical(classroom), "income": income}
        return netbench.Network(graph, pd.DataFrame(columns), confounders=("school", "income"))
