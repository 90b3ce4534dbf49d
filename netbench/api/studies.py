"""`netbench.read_study`: a study's units, with what the diagnostics say of how they were read."""

from collections.abc import Sequence
from dataclasses import replace

from netbench.core.cases import Case, LeftOut
from netbench.core.estimands import ATE, Estimand
from netbench.core.findings import Finding
from netbench.discovery.registry import Registry
from netbench.fitting.labelled import as_sample
from netbench.fitting.spillover import find_spillover
from netbench.planning.diagnostics import with_defaults
from netbench.planning.study import as_labelled
from netbench.reading.reading import Reading
from netbench.reading.study import Study, read_units


def read_study(
    reading: Reading,
    treatment: str,
    outcome: str,
    covariates: Sequence[str] = (),
    treated: object = None,
    cluster: str | None = None,
    survey_weight: str | None = None,
    categorical: Sequence[str] = (),
    by: str | None = None,
    estimand: str | None = None,
) -> Study:
    """Return the eligible nodes that have a treatment, an outcome, and any cluster and weight that are asked for.

    Args:
        reading: What `read_network` returned.
        treatment: The column that says who was treated. It has two values.
        outcome: The column of outcomes: numbers, or yes and no.
        covariates: The columns to adjust for.
        treated: The treatment's value that means treated, where that is not plain.
        cluster: The column of groups within which units are not independent.
        survey_weight: The column of the units' survey weights.
        categorical: Further covariates, which are categories however they are coded.
        by: A column of subgroups. It is a covariate too.
        estimand: The estimand's name. For one that needs exposure, the other nodes' treatments are read as well.

    Returns:
        The study. Its `doubt` and `warnings` include the built-in diagnostics' findings about the data.

    Raises:
        InputError: If a column is missing, or does not hold what its role needs.

    Example:
        >>> import pandas as pd
        >>> import netbench
        >>> links = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4]})
        >>> people = pd.DataFrame({"id": [1, 2, 3, 4], "arm": ["yes", "no", "yes", "no"], "y": [3.0, 1.0, 4.0, 2.0]})
        >>> netbench.read_study(netbench.read_network(links, people), "arm", "y").t.tolist()
        [1.0, 0.0, 1.0, 0.0]
    """
    target = ATE if estimand is None else Estimand.named(estimand)
    study = read_units(
        reading, treatment, outcome, covariates, treated, cluster, survey_weight, categorical, by, target
    )
    findings = _examine(reading, study, target)
    doubts = [finding.text for finding in findings if finding.level == "withhold"]
    warnings = [finding.text for finding in findings if finding.level == "warning"]
    return replace(study, doubt=doubts[0] if doubts else "", warnings=(*study.warnings, *warnings))


def _examine(reading: Reading, study: Study, estimand: Estimand) -> list[Finding]:
    """Return the findings of the built-in diagnostics that need no fit."""
    data = as_labelled(reading.graph, study)
    data = replace(data, spillover=find_spillover(data))
    exposure = data.exposure() if estimand.needs_exposure else None
    left_out_terms = {name: values[study.left_out] for name, values in study.terms.items()}
    case = Case(
        as_sample(data, data.covariates, exposure=exposure),
        estimand=estimand,
        terms={name: values[study.units] for name, values in study.terms.items()},
        columns=study.other_columns,
        adjusted_columns=study.columns,
        clusters_declared=study.clusters is not None,
        cluster_column=study.cluster_column,
        whole_cluster_folds=data.whole_clusters,
        left_out=LeftOut(study.left_out_t, left_out_terms) if len(study.left_out) else None,
    )

    diagnostics, _ = with_defaults([], Registry.discover())
    found: dict[str, list[Finding]] = {}
    for entry in diagnostics:
        diagnostic = entry.plugin
        if diagnostic.needs == "labels":
            earlier = [finding for name in diagnostic.builds_on for finding in found.get(name, [])]
            found[diagnostic.name] = diagnostic.examine(replace(case, findings=tuple(earlier)))
    return [finding for findings in found.values() for finding in findings]
