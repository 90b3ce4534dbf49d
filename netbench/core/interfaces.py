"""The base classes of plugins. A plugin's typed fields are its options."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from netbench.core.cases import Case
from netbench.core.estimands import ATE, ESTIMANDS, Estimand
from netbench.core.findings import Finding
from netbench.core.graph import Graph
from netbench.core.records import (
    Estimate,
    FitRequest,
    Fitted,
    Fold,
    Network,
    Nuisances,
    Request,
    Sample,
    Simulation,
    Trial,
)

if TYPE_CHECKING:
    from netbench.results.run import Run


class Plugin(BaseModel):
    """The base of every plugin.

    The first paragraph of a plugin's docstring describes it, and a string under a field describes that option.
    In a suite, a field of type `Path` is relative to the suite's file.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
        arbitrary_types_allowed=True,
    )

    name: ClassVar[str]
    """What suites and flags call the plugin."""
    kind: ClassVar[str]
    """Which kind of plugin it is, such as "method". Its base class sets this."""
    takes_sparse_covariates: ClassVar[bool] = False
    """Whether the plugin does without a dense array of covariates that are sparse and many.

    A simulator then gets the sparse matrix. Any other plugin gets, as `covariates`, the leading components and the
    columns that clearly predict t or y.
    """

    def notes(self) -> Sequence[str]:
        """Return sentences that the user should read when this plugin runs. They are stored with the run."""
        return ()


class Dataset(Plugin):
    """A graph with node attributes."""

    kind: ClassVar[str] = "dataset"

    def absence(self) -> str:
        """Return a sentence on the files that this machine lacks, or nothing. A suite skips an `optional` entry."""
        return ""

    @abstractmethod
    def load(self, rng: np.random.Generator) -> Network:
        """Read or make the network.

        Args:
            rng: The only source of randomness that the dataset may use.

        Raises:
            InputError: For a fault that the user can mend.
        """


class Simulator(Plugin):
    """Draws treatments and outcomes whose true effect is known.

    An option called `confounder` that is left at None takes each of the dataset's confounders in turn.
    """

    kind: ClassVar[str] = "simulator"
    same_every_replicate: ClassVar[bool] = False
    """True where t and y come with the data, so that replicates differ only in their folds."""

    def prepare_network(self, network: Network) -> Network:
        """Return the network with other attributes or covariates. This runs once for all replicates.

        Args:
            network: The dataset's network. The result must keep its graph, and methods see the result's covariates.
        """
        return network

    def check(self, network: Network) -> None:
        """Refuse options that do not suit a network. This runs before any training.

        Args:
            network: The result of `prepare_network`.

        Raises:
            OptionError: If an option does not suit the network.
        """

    def uses(self) -> Sequence[FitRequest]:
        """Return the cross-fitted predictions to build on. Each is fitted once, and passed to `simulate`."""
        return ()

    @abstractmethod
    def simulate(self, network: Network, rng: np.random.Generator, *fitted: Fitted) -> Simulation:
        """Draw one replicate.

        Args:
            network: The result of `prepare_network`.
            rng: The only source of randomness that the simulator may use.
            *fitted: The answers to `uses()`, in its order.
        """


class Method(Plugin):
    """Turns a graph into predictions. Subclass `Embedder` or `Learner`."""

    kind: ClassVar[str] = "method"
    fit_options: ClassVar[frozenset[str]] = frozenset()
    """The options that the label-free step ignores. Entries that differ only in these share that step."""
    threaded: ClassVar[bool] = False
    """Whether the label-free step runs numba threads, and gives the same result for any number of them."""
    threaded_folds: ClassVar[bool] = False
    """Whether `fit` may run for several folds at once, in threads of one process."""
    sees_confounders: ClassVar[bool] = False
    """Whether `fold.features` holds the true confounders. Reports mark such a method and do not rank it."""

    @property
    def supplies_features(self) -> bool:
        """Whether the label-free step is an embedding in its own right, for estimators and `netbench embed`."""
        return False

    def check(self) -> None:
        """Refuse options that cannot work on this machine. This runs before any training.

        Raises:
            OptionError: If an option cannot work.
            MachineError: If this machine lacks a device that a cluster's worker may have. `fit` must then raise it too.
        """

    def uses(self) -> Sequence[Request]:
        """Return the other methods whose cached embeddings are passed to `prepare`."""
        return ()

    def prepare(self, graph: Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        """Run the label-free step, once for a graph. Its result, (nodes, columns), becomes `fold.features`.

        Args:
            graph: The whole graph.
            rng: The only source of randomness that the step may use.
            *embeddings: The embeddings of the methods in `uses()`, in its order.
        """
        if not embeddings:
            return np.empty((graph.n_nodes, 0))
        return np.hstack(embeddings)

    def fit(self, fold: Fold, rng: np.random.Generator) -> Nuisances:
        """Return predictions for `fold.test`. By default, they come from the standard linear heads.

        Args:
            fold: The graph, the features, and the training units' labels.
            rng: The only source of randomness that the fit may use.
        """
        from netbench.fitting.heads import linear_heads

        return linear_heads(fold)


class Embedder(Method):
    """A method that needs no labels. It gets caching, the standard heads and cross-fitting.

    Example:
        >>> import numpy as np
        >>> import netbench
        >>> class Degree(netbench.Embedder):
        ...     name = "degree"
        ...
        ...     def embed(self, graph, rng):
        ...         return graph.degrees[:, None]
        >>> path = netbench.Graph.from_edges([0, 1], [1, 2], 3)
        >>> Degree().embed(path, np.random.default_rng(0)).shape
        (3, 1)
    """

    @abstractmethod
    def embed(self, graph: Graph, rng: np.random.Generator) -> np.ndarray:
        """Return a finite vector for each node, (nodes, dimensions).

        Args:
            graph: The whole graph.
            rng: The only source of randomness that the method may use.
        """

    @property
    def supplies_features(self) -> bool:
        return True

    def prepare(self, graph: Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        return self.embed(graph, rng, *embeddings)


class Learner(Method):
    """A method that learns from labels: a cached `prepare`, then a `fit` for each fold."""

    @abstractmethod
    def fit(self, fold: Fold, rng: np.random.Generator) -> Nuisances:
        """Return predictions for `fold.test`, in that order.

        Args:
            fold: The graph, the features, and the training units' labels.
            rng: The only source of randomness that the fit may use.
        """


class Estimator(Plugin):
    """Turns a sample into an effect."""

    kind: ClassVar[str] = "estimator"
    needs: ClassVar[Literal["labels", "features", "nuisances"]] = "nuisances"
    """The plan pairs the estimator with each method that supplies this. "labels" needs no method."""
    ranked: ClassVar[bool] = True
    """False where the answer is a range, which reports do not rank as a point estimate."""
    assumes: ClassVar[str] = ""
    """What the estimate rests on, in plain words, for analysts."""
    honours: ClassVar[frozenset[str]] = frozenset()
    """Which of "clusters", "weights" and the estimands' names it allows for. An option `target` lists estimands too.

    Without "clusters", a point estimate gets its error from a jackknife. In any other case it is not run.
    """

    def assumptions(self) -> str:
        """Return `assumes`, as it stands under these options."""
        return self.assumes

    @abstractmethod
    def estimate(self, sample: Sample, rng: np.random.Generator) -> Estimate:
        """Return the effect of t on y.

        Args:
            sample: The units' data, with what `needs` asks for.
            rng: The only source of randomness that the estimator may use.
        """


class Diagnostic(Plugin):
    """Judges a draw, a fit or an estimate without the truth, so that it serves suites and studies alike.

    Example:
        >>> import netbench
        >>> class FewTreated(netbench.Diagnostic):
        ...     name = "few-treated"
        ...     needs = "labels"
        ...     fewest: int = 50
        ...
        ...     def examine(self, case):
        ...         treated = int(case.sample.t.sum())
        ...         if treated >= self.fewest:
        ...             return []
        ...         return [netbench.Finding("few-treated", f"Only {treated} units are treated.")]
        >>> netbench.testing.check(FewTreated).passed
        True
    """

    kind: ClassVar[str] = "diagnostic"
    takes_sparse_covariates: ClassVar[bool] = True
    needs: ClassVar[Literal["labels", "nuisances", "estimate"]] = "labels"
    """Whether it runs once for each draw, once for each fit, or once for each estimate.

    A finding about a draw is about the data, and is credited to no method or estimator.
    """
    builds_on: ClassVar[tuple[str, ...]] = ()
    """The names of the diagnostics whose findings it reads in `Case.findings`, where they run before it."""
    looks_for_confounding: ClassVar[bool] = False
    """True for a diagnostic that has nothing to say of an experiment. It is left out where propensities are known."""
    enabled: bool = True
    """False turns the diagnostic off."""

    def applies_to(self, estimator: Estimator) -> bool:
        """Return whether to examine an estimator's estimates. It is asked only where `needs` is "estimate".

        Args:
            estimator: The estimator, with its options.
        """
        return True

    @abstractmethod
    def examine(self, case: Case) -> list[Finding]:
        """Return what is wrong or worth saying, which is usually nothing.

        Args:
            case: The sample, with what `needs` asks for. `case.record` keeps figures beside the findings.
        """


class Metric(Plugin):
    """Scores predictions, or an estimate, against the truth. No other plugin sees both."""

    kind: ClassVar[str] = "metric"
    needs: ClassVar[Literal["nuisances", "estimate"]] = "nuisances"
    """Whether it is scored once for each method's fit, or once for each estimate."""
    better: ClassVar[Literal["lower", "higher"] | None] = None
    """Which way is good. Reports rank by a metric only where it says."""

    @abstractmethod
    def score(self, trial: Trial) -> float:
        """Return one number, or NaN where the metric does not apply.

        Args:
            trial: The truth of one draw, with what `needs` asks for.
        """


class ReportSection(Plugin):
    """A section that the report of every suite and study has, unless it has nothing to say of the run."""

    kind: ClassVar[str] = "report section"
    title: ClassVar[str] = ""
    """The section's heading. By default, its name."""
    joins_runs: ClassVar[bool] = False
    """Whether a comparison renders it once, on the joined runs, and not once for each."""
    leads: ClassVar[bool] = False
    """Whether it follows the finding, unfolded, and is printed with it."""
    appears_in: ClassVar[frozenset[str]] = frozenset({"suite", "study"})
    """Whose reports have the section: a "suite", which has a truth, a "study", which has none, or both."""

    @abstractmethod
    def render(self, run: Run) -> Sequence[Any]:
        """Return paragraphs (`str`, shown as text), DataFrames, `Table`s, `Chart`s and matplotlib figures, or nothing.

        Args:
            run: A copy of the finished run. A study's has no truth, and its `study` is filled.
        """


KINDS: tuple[type[Plugin], ...] = (Dataset, Simulator, Method, Estimator, Diagnostic, Metric, ReportSection)


def takes_sparse(plugin: Plugin) -> bool:
    """Return whether a plugin does without dense covariates, as any method with the standard heads does."""
    has_standard_heads = isinstance(plugin, Method) and type(plugin).fit is Method.fit
    return plugin.takes_sparse_covariates or has_standard_heads


def estimand_of(estimator: Estimator) -> Estimand:
    """Return the estimand that an estimator is set to, or the only one that it can give. By default, the ATE.

    Args:
        estimator: The estimator, with its options.
    """
    if "target" in type(estimator).model_fields:
        return ESTIMANDS.get(str(vars(estimator)["target"]), ATE)
    for estimand in ESTIMANDS.values():
        if estimand.needs_exposure and estimand.name in estimator.honours:
            return estimand
    return ATE


def title_of(plugin: Plugin | type[Plugin]) -> str:
    """Return what a sentence calls a plugin."""
    return f'the {plugin.kind} "{plugin.name}"'
