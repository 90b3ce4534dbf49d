"""Finds which datasets, simulations and replicates of a merge's sources are the same."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from netbench.core.columns import LEADING
from netbench.results.merging.labels import (
    OTHER_CODE,
    OTHER_FOLDS,
    OTHER_OPTIONS,
    Labels,
    agree,
    differs_in,
    distinct_labels,
    has_same_code,
)
from netbench.results.merging.sources import Source
from netbench.results.overview import baselines
from netbench.results.subjects import Setting, subjects


@dataclass(frozen=True)
class Draws:
    """What each source's datasets, simulations and replicates become in a merge."""

    option_columns: dict[str, str]
    datasets: Labels
    simulators: Labels
    merged_settings: dict[str, dict[Setting, Setting]]
    """For each source's name, the merge's simulation for each of its own."""
    first_replicates: dict[str, int]
    """For each source's name, the merge's number for its replicate 0."""

    @property
    def settings(self) -> list[str]:
        """The columns that name a simulation in the merge."""
        return [*LEADING, *self.option_columns]


@dataclass(frozen=True, eq=False)
class _Simulation:
    """One simulation of one source."""

    setting: Setting
    dataset: str
    """The merge's label."""
    simulator: str
    """The source's own label."""
    options: dict[str, Any]
    """A value for each of the source's option columns, which is a number wherever the text reads as one."""
    draws: dict[int, str] = field(default_factory=dict)
    """The hash of each replicate's draw, numbered as in the merge."""
    truths: dict[tuple[int, str], float] = field(default_factory=dict)
    """The truth for each replicate and each estimand of a baseline."""

    def contradicts(self, other: "_Simulation") -> bool:
        """Return whether one seed and replicate gave another draw, or another truth, in the other simulation."""
        if any(self.draws[replicate] != other.draws[replicate] for replicate in self.draws.keys() & other.draws):
            return True
        shared = list(self.truths.keys() & other.truths)
        return not agree([self.truths[key] for key in shared], [other.truths[key] for key in shared]).all()

    def shares_a_draw(self, other: "_Simulation") -> bool:
        return not set(self.draws.values()).isdisjoint(other.draws.values())

    def has_options_of(self, other: "_Simulation") -> bool:
        return all(self.options.get(name) == other.options.get(name) for name in self.options | other.options)


Simulations = Mapping[str, Sequence[_Simulation]]
"""Each source's simulations, by its name."""


def match_draws(sources: Sequence[Source]) -> Draws:
    """Return the datasets, simulations and replicates of the merge of some sources."""
    option_columns = _option_columns(sources)
    datasets = _dataset_labels(sources)
    first_replicates = _first_replicates(sources)
    simulations = {}
    for source in sources:
        simulations[source.name] = _simulations(source, datasets.of(source), first_replicates[source.name])

    simulators = distinct_labels(sources, "simulator", partial(_simulator_difference, simulations))
    merged_settings: dict[str, dict[Setting, Setting]] = {}
    for source in sources:
        merged_settings[source.name] = _merged_settings(
            source, simulations, simulators, option_columns, merged_settings
        )
    return Draws(option_columns, datasets, simulators, merged_settings, first_replicates)


def _option_columns(sources: Sequence[Source]) -> dict[str, str]:
    """Return every source's option columns with their kinds. A column is "text" if it is so in any source."""
    kinds: dict[str, str] = {}
    for source in sources:
        for name, kind in source.run.info["option_columns"].items():
            if kinds.get(name) != "text":
                kinds[name] = kind
    return kinds


def _first_replicates(sources: Sequence[Source]) -> dict[str, int]:
    """Return where each source's replicates start. The lowest seed's keep their numbers, and the next seed's follow."""
    seeds = {source.name: source.run.info["suite"].get("seed", 0) for source in sources}
    n_replicates: dict[int, int] = defaultdict(int)
    for source in sources:
        seed = seeds[source.name]
        n_replicates[seed] = max(n_replicates[seed], int(source.run.estimates["replicate"].max()) + 1)
    return {name: sum(n for lower, n in n_replicates.items() if lower < seed) for name, seed in seeds.items()}


def _dataset_labels(sources: Sequence[Source]) -> Labels:
    """Return the merge's labels of the datasets. The same data are one dataset under any label."""
    labels = distinct_labels(sources, "dataset", _dataset_difference)
    label_of_content: dict[str, str] = {}
    for source in sources:
        own_labels = labels.of(source)
        contents = {label: repr(sorted(_hashes(source, label).items())) for label in own_labels}
        for label, content in contents.items():
            earlier_label = label_of_content.get(content)
            # Two datasets of one run stay apart, whatever they hold.
            if earlier_label and earlier_label not in own_labels.values():
                own_labels[label] = earlier_label
        for label, content in contents.items():
            label_of_content.setdefault(content, own_labels[label])
    return labels


def _hashes(source: Source, dataset: str) -> dict[str, str]:
    return dict(source.run.info["datasets"][dataset]["hashes"])


def _dataset_difference(label: str, first: Source, second: Source) -> str:
    """A run that loads fewer of a network's confounders has other attributes, but its draws show the data the same."""
    first_hashes = _hashes(first, label)
    second_hashes = _hashes(second, label)
    differing = {part for part in first_hashes | second_hashes if first_hashes.get(part) != second_hashes.get(part)}
    if not differing:
        return ""
    if differing == {"attributes"} and _draws_on(first, label) & _draws_on(second, label):
        return ""
    return "holds other data"


def _draws_on(source: Source, dataset: str) -> set[str]:
    estimates = source.run.estimates
    return set(estimates.loc[(estimates["dataset"] == dataset) & (estimates["status"] == "ok"), "draw"])


def _simulations(source: Source, datasets: Mapping[str, str], first_replicate: int) -> list[_Simulation]:
    run = source.run
    option_names = run.settings[len(LEADING) :]
    baseline_labels = baselines(run.info)
    cells = run.estimates[["status", "draw", "estimand", "truth"]].to_numpy(dtype=object).tolist()

    simulations: dict[Setting, _Simulation] = {}
    for subject, (status, draw, estimand, truth) in zip(subjects(run.estimates, run.settings), cells, strict=True):
        if subject.setting not in simulations:
            dataset, simulator, *values = subject.setting
            options = dict(zip(option_names, map(_as_number, values), strict=True))
            simulations[subject.setting] = _Simulation(subject.setting, datasets[dataset], simulator, options)
        if status != "ok":
            continue
        replicate = first_replicate + subject.replicate
        simulations[subject.setting].draws[replicate] = draw
        if subject.estimator in baseline_labels:
            simulations[subject.setting].truths[replicate, estimand] = truth
    return list(simulations.values())


def _as_number(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lower() != "nan":
        with suppress(ValueError):
            return float(cell)
    return cell


def _counterparts(
    first: Sequence[_Simulation], second: Sequence[_Simulation]
) -> Iterator[tuple[_Simulation, _Simulation]]:
    """Yield the pairs of two sources' simulations that have one dataset, and agree on each option that both record."""
    shared_options = [name for name in first[0].options if name in second[0].options]

    def key(simulation: _Simulation) -> tuple[Any, ...]:
        return (simulation.dataset, *(simulation.options[name] for name in shared_options))

    first_by_key = defaultdict(list)
    for simulation in first:
        first_by_key[key(simulation)].append(simulation)
    for simulation in second:
        for counterpart in first_by_key[key(simulation)]:
            yield counterpart, simulation


def _simulator_difference(simulations: Simulations, label: str, first: Source, second: Source) -> str:
    """Draws decide where two sources have the same seed. Otherwise the simulator's code does."""
    first_record = first.run.info["simulators"][label][0]
    second_record = second.run.info["simulators"][label][0]
    if first_record["plugin"] != second_record["plugin"]:
        return OTHER_OPTIONS

    pairs = _counterparts(simulations[first.name], simulations[second.name])
    labelled_pairs = [(one, other) for one, other in pairs if one.simulator == label == other.simulator]
    if any(one.has_options_of(other) and one.contradicts(other) for one, other in labelled_pairs):
        return "gave other draws or truths for the same seed"
    if any(one.shares_a_draw(other) for one, other in labelled_pairs):
        return ""

    is_pooled = any(one.draws and other.draws for one, other in labelled_pairs)
    if is_pooled and not has_same_code(first.run, second.run, "simulator", first_record):
        return OTHER_CODE
    if is_pooled and first_record.get("builds_on") and differs_in("folds", first, second):
        return OTHER_FOLDS
    return ""


def _merged_settings(
    source: Source,
    simulations: Simulations,
    simulators: Labels,
    option_columns: Mapping[str, str],
    earlier_settings: Mapping[str, Mapping[Setting, Setting]],
) -> dict[Setting, Setting]:
    """Return the merge's simulation for each of a source's: an older source's where it is the same, or a new one."""
    labels = simulators.of(source)
    own_simulations = simulations[source.name]
    merged = {}
    for simulation in own_simulations:
        cells = dict(zip(source.run.settings, simulation.setting, strict=True))
        options = [_cell(cells.get(name), kind) for name, kind in option_columns.items()]
        merged[simulation.setting] = (simulation.dataset, labels[simulation.simulator], *options)

    matches = []
    for earlier, settings in earlier_settings.items():
        for counterpart, simulation in _counterparts(simulations[earlier], own_simulations):
            has_its_label = simulators.merged[earlier][counterpart.simulator] == labels[simulation.simulator]
            has_its_name = has_its_label and counterpart.has_options_of(simulation)
            if (has_its_name or counterpart.shares_a_draw(simulation)) and not counterpart.contradicts(simulation):
                matches.append((not has_its_name, simulation.setting, settings[counterpart.setting]))

    # Two simulations of one run stay apart, whatever they hold.
    taken = set(merged.values())
    matched = set()
    for _, own_setting, setting in sorted(matches, key=lambda match: match[0]):
        if own_setting not in matched and (setting == merged[own_setting] or setting not in taken):
            merged[own_setting] = setting
            taken.add(setting)
            matched.add(own_setting)
    return merged


def _cell(value: Any, kind: str) -> Any:
    """Return an option's value as the merge's column holds it."""
    if kind == "text" and isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value
