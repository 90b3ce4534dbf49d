"""The base classes of plugins. A plugin's typed fields are its options."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from netbench.core.graph import Graph
from netbench.core.records import (
    INDIRECT,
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
    """The first line of a plugin's docstring describes it, and a string under a field describes that option.

    In a suite, a field of type `Path` is relative to the suite's file.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    name: ClassVar[str]
    kind: ClassVar[str]
    takes_sparse_covariates: ClassVar[bool] = False
    """Whether it does without a dense array of covariates that are sparse and many.

    A simulator then gets the sparse matrix. A method or an estimator gets, as `covariates`, the leading components
    and the columns that clearly predict t or y.
    """

    def notes(self) -> Sequence[str]:
        """Sentences that the user should read when this plugin runs. They are stored with the run."""
        return ()


class Dataset(Plugin):
    """A graph with node attributes."""

    kind: ClassVar[str] = "dataset"

    def absence(self) -> str:
        """Which of its files are not on this machine, or nothing. A suite then leaves out an `optional` entry."""
        return ""

    @abstractmethod
    def load(self, rng: np.random.Generator) -> Network:
        """Read or make the network. Raise `InputError` for a fault that the user can mend."""


class Simulator(Plugin):
    """Draws treatments and outcomes whose true effect is known.

    An option called `confounder` that is left at None takes each of the dataset's confounders in turn.
    """

    kind: ClassVar[str] = "simulator"
    same_every_replicate: ClassVar[bool] = False
    """True where t and y come with the data, so that replicates differ only in their folds."""

    def prepare_network(self, network: Network) -> Network:
        """The network with other attributes or covariates, made once for all replicates. Methods see its covariates."""
        return network

    def check(self, network: Network) -> None:
        """Raise `OptionError` if the options do not suit this network. Runs before any training."""

    def uses(self) -> Sequence[FitRequest]:
        """Cross-fitted predictions to build on. Each is fitted once, and passed to `simulate` after `rng`."""
        return ()

    @abstractmethod
    def simulate(self, network: Network, rng: np.random.Generator, *fitted: Fitted) -> Simulation:
        """Draw one replicate."""


class Method(Plugin):
    """Turns a graph into predictions. Subclass `Embedder` or `Learner`."""

    kind: ClassVar[str] = "method"
    fit_options: ClassVar[frozenset[str]] = frozenset()
    """Options that the label-free step ignores. Entries that differ only in these share that step."""
    threaded: ClassVar[bool] = False
    """Whether the label-free step runs numba threads, and gives the same result for any number of them."""
    threaded_folds: ClassVar[bool] = False
    """Whether `fit` may run for several folds at once, in threads of one process."""
    sees_confounders: ClassVar[bool] = False
    """Whether `fold.features` holds the true confounders. Reports mark such a method and do not rank it."""

    @property
    def supplies_features(self) -> bool:
        """Whether the label-free step is an embedding in its own right, for `ols` and `netbench embed`."""
        return False

    def check(self) -> None:
        """Raise `OptionError` if the options cannot work on this machine. Runs before any training."""

    def uses(self) -> Sequence[Request]:
        """Other methods whose cached embeddings are passed to `prepare` after `rng`."""
        return ()

    def prepare(self, graph: Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        """The label-free step, (nodes, columns). It runs once for a graph and becomes `fold.features`."""
        return np.hstack(embeddings) if embeddings else np.empty((graph.n_nodes, 0))

    def fit(self, fold: Fold, rng: np.random.Generator) -> Nuisances:
        """Predictions for `fold.test`. By default, the standard linear heads."""
        from netbench.fitting.heads import linear_heads

        return linear_heads(fold)


class Embedder(Method):
    """A method that needs no labels. It gets caching, the standard heads and cross-fitting."""

    @abstractmethod
    def embed(self, graph: Graph, rng: np.random.Generator) -> np.ndarray:
        """A finite vector for each node, (nodes, dimensions)."""

    @property
    def supplies_features(self) -> bool:
        return True

    def prepare(self, graph: Graph, rng: np.random.Generator, *embeddings: np.ndarray) -> np.ndarray:
        return self.embed(graph, rng, *embeddings)


class Learner(Method):
    """A method that learns from labels: a cached `prepare`, then a `fit` for each fold."""

    @abstractmethod
    def fit(self, fold: Fold, rng: np.random.Generator) -> Nuisances:
        """Predictions for `fold.test`, in that order."""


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
    """Which of "clusters", "weights", "att", "peer" and "total" it allows for. An option `target` lists the last three.

    Without "clusters", a point estimate gets its error from a jackknife. In any other case it is not run.
    """

    def assumptions(self) -> str:
        """`assumes`, under these options."""
        return self.assumes

    @abstractmethod
    def estimate(self, sample: Sample, rng: np.random.Generator) -> Estimate:
        """The effect of t on y."""


class Metric(Plugin):
    """Scores predictions, or an estimate, against the truth. No other plugin sees both."""

    kind: ClassVar[str] = "metric"
    needs: ClassVar[Literal["nuisances", "estimate"]] = "nuisances"
    """Whether it is scored once for each method's fit, or once for each estimate."""
    better: ClassVar[Literal["lower", "higher"] | None] = None
    """Which way is good. Reports rank by a metric only where it says."""

    @abstractmethod
    def score(self, trial: Trial) -> float:
        """One number, or NaN where the metric does not apply."""


class ReportSection(Plugin):
    """A section that every report has, unless it has nothing to say of the run."""

    kind: ClassVar[str] = "report section"
    title: ClassVar[str] = ""
    joins_runs: ClassVar[bool] = False
    """Whether a comparison renders it once, on the joined runs, and not once for each."""
    leads: ClassVar[bool] = False
    """Whether it follows the finding, unfolded, and is printed with it."""

    @abstractmethod
    def render(self, run: Run) -> Sequence[Any]:
        """Paragraphs (`str`, shown as text), DataFrames, `Table`s, `Chart`s and matplotlib figures, or nothing."""


KINDS: tuple[type[Plugin], ...] = (Dataset, Simulator, Method, Estimator, Metric, ReportSection)


def takes_sparse(plugin: Plugin) -> bool:
    """The standard heads do."""
    return plugin.takes_sparse_covariates or (isinstance(plugin, Method) and type(plugin).fit is Method.fit)


def indirect_target(estimator: Estimator) -> str:
    """ "peer" or "total" where the estimator is set to that, or can give nothing else. Otherwise nothing."""
    if "target" in type(estimator).model_fields:
        return next((name for name in INDIRECT if dict(estimator)["target"] == name), "")
    return next((name for name in INDIRECT if name in estimator.honours), "")


def title_of(plugin: Plugin | type[Plugin]) -> str:
    """What a sentence calls a plugin."""
    return f'the {plugin.kind} "{plugin.name}"'
