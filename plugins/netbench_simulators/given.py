"""Data that bring their own potential outcomes."""

import numpy as np
from pydantic import ConfigDict

import netbench
from netbench_simulators.columns import HiddenColumn, check_for_leakage, eligible_nodes, read_numbers, require_both_arms

HIDDEN_OPTIONS = ("treatment", "outcome", "mu0", "mu1", "propensity")
"""The options that name a column which no covariate should repeat."""

DESIGN_OPTIONS = ("cluster", "survey_weight")
"""The options that name a column of the study's design, which methods are told anyway."""

RESIDUAL_Z_THRESHOLD = 6.0
"""How many standard errors from 0 the mean of y − mu must be, in an arm, to cast doubt on the columns."""

ROUNDING_ALLOWANCE = 1e-3
"""In standard deviations of y. It is added to that threshold, so that columns which were rounded raise no doubt."""


class Given(netbench.Simulator):
    """Takes the treatment, the outcome and both potential outcomes from the dataset's own columns.

    Every replicate is the same draw, split into other folds, so there is no Monte Carlo error.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name = "given"
    same_every_replicate = True
    treatment: str = "t"
    """The column of treatments: 0 and 1, true and false, or yes and no."""
    outcome: str = "y"
    """The column of observed outcomes."""
    mu0: str = "mu0"
    """The column of outcomes without treatment, expected or realised."""
    mu1: str = "mu1"
    """The column of outcomes with treatment, expected or realised."""
    propensity: str | None = None
    """The column of true propensities, if there is one."""
    cluster: str | None = None
    """The column of clusters, as for --cluster."""
    survey_weight: str | None = None
    """The column of positive survey weights."""

    def check(self, network: netbench.Network) -> None:
        """Make one trial draw, which raises `OptionError` if the options do not suit the network."""
        self.simulate(network, np.random.default_rng(0))

    def simulate(
        self, network: netbench.Network, rng: np.random.Generator, *fitted: netbench.Fitted
    ) -> netbench.Simulation:
        """Read the columns. The units are the eligible nodes that have a value in all of them."""
        nodes = eligible_nodes(network)
        units, columns = self._read_complete_rows(network, nodes)
        t = columns["treatment"]
        y = columns["outcome"]
        mu0 = columns["mu0"]
        mu1 = columns["mu1"]
        propensity = columns.get("propensity")
        require_both_arms(t, min_units=1)

        notes = ["given repeats one draw, so its results have no Monte Carlo error."]
        n_incomplete = len(nodes) - len(units)
        if n_incomplete:
            notes.append(f"given left out {n_incomplete:,} nodes with a gap in its columns. They stay in the graph.")
        notes += check_for_leakage(network, units, self._hidden_columns(columns))
        notes += self._warn_of_residual_bias(t, y, mu0, mu1)

        # The two outcomes account for all that confounds y, so `oracle` is still the ceiling.
        confounders = [mu0, mu1]
        if propensity is not None:
            confounders.append(propensity)
        return netbench.Simulation(
            units=units,
            t=t,
            y=y,
            mu0=mu0,
            mu1=mu1,
            confounders=np.column_stack(confounders),
            notes=tuple(notes),
            propensity=propensity,
            clusters=columns.get("cluster"),
            weights=columns.get("survey_weight"),
        )

    def _read_complete_rows(
        self, network: netbench.Network, nodes: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the nodes that have no missing value, and each column at those nodes, by the option that names it."""
        values_by_option = {}
        for option in HIDDEN_OPTIONS + DESIGN_OPTIONS:
            name = getattr(self, option)
            if name is not None:
                values_by_option[option] = read_numbers(network, name, option, nodes)

        # The table has a row for each option, and a column for each node.
        table = np.array(list(values_by_option.values()))
        is_complete = ~np.isnan(table).any(axis=0)
        columns = dict(zip(values_by_option, table[:, is_complete], strict=True))
        return nodes[is_complete], columns

    def _hidden_columns(self, columns: dict[str, np.ndarray]) -> list[HiddenColumn]:
        """Return those of the columns that no method should see."""
        hidden = []
        for option in HIDDEN_OPTIONS:
            if option in columns:
                hidden.append(HiddenColumn(option, name=getattr(self, option), values=columns[option]))
        return hidden

    def _warn_of_residual_bias(self, t: np.ndarray, y: np.ndarray, mu0: np.ndarray, mu1: np.ndarray) -> list[str]:
        """Return a warning for each arm whose observed outcomes do not average to its potential outcomes."""
        warnings = []
        for arm, mu in enumerate((mu0, mu1)):
            residuals = (y - mu)[t == arm]
            bias = residuals.mean()
            tolerance = RESIDUAL_Z_THRESHOLD * residuals.std() / np.sqrt(len(residuals)) + ROUNDING_ALLOWANCE * y.std()
            if abs(bias) > tolerance:
                warnings.append(
                    f'Warning: where the treatment is {arm}, "{self.outcome}" is {bias:.3g} away from mu{arm} on '
                    "average. Check that mu0 and mu1 are the right columns, the right way round."
                )
        return warnings
