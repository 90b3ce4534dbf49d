"""Whether runs can be compared, and what changed from one to another."""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from netbench.core.columns import entry_name
from netbench.core.wording import count, listed, without_folders
from netbench.report.blocks import Block, Columns, Section, Table, Text
from netbench.report.evidence import Evidence
from netbench.report.joining import Joined, agree
from netbench.report.sections.provenance import SHOWN_HASH_LENGTH, machine
from netbench.report.standings import mean_columns, mean_over_draws
from netbench.results.run import Run

ABSENT = "absent"
"""What a table shows for a fact that only the other run has."""

Facts = dict[tuple[str, ...], Any]
"""What could change a result. A key is an owner, such as "method mine", alone or with one of its properties."""


def obstacles(runs: Mapping[str, Run], joined: Joined) -> list[Block]:
    """Return a warning for each way in which the runs are not comparable."""
    warnings = []
    for first, second in itertools.combinations(runs, 2):
        warnings += _obstacles_in_data(runs, joined, first, second)
        warnings += _obstacles_in_labels(runs, joined, first, second)

    machines = {machine(run) for run in runs.values()}
    if len(machines) > 1:
        warnings.append("The runs used different hardware, so their seconds are not comparable.")
    return [Text(without_folders(warning), "warning") for warning in warnings]


def _draws_of(joined: Joined, name: str) -> set[tuple[str, str]]:
    """Return the dataset and the hash of each draw of one run."""
    rows = joined.rows[name]
    return set(zip(rows["dataset"], rows["draw"], strict=True))


def _obstacles_in_data(runs: Mapping[str, Run], joined: Joined, first: str, second: str) -> list[str]:
    """Return warnings where two runs share no data or no draws, or give one label to other data."""
    warnings = []
    shared_datasets = set(joined.datasets[first].values()) & set(joined.datasets[second].values())
    shared_draws = _draws_of(joined, first) & _draws_of(joined, second)
    if not shared_datasets:
        warnings.append(f"{first} and {second} are not comparable draw by draw: they ran on other data.")
    elif not shared_draws:
        warnings.append(
            f"{first} and {second} are not comparable draw by draw: they have no shared draws. Give them the same "
            "seed and simulators to pair their estimates."
        )

    second_datasets = runs[second].info["datasets"]
    for label, dataset in runs[first].info["datasets"].items():
        if label in second_datasets and dataset["hashes"] != second_datasets[label]["hashes"]:
            warnings.append(
                f'The dataset "{label}" holds other data in {first} than in {second}, so the two are kept apart.'
            )
    return warnings


def _obstacles_in_labels(runs: Mapping[str, Run], joined: Joined, first: str, second: str) -> list[str]:
    """Return a warning for each label of a method or an estimator that means something else in each of two runs."""
    warnings = []
    for kind, labels in (("methods", joined.methods), ("estimators", joined.estimators)):
        for label, record in runs[first].info[kind].items():
            if label not in labels[second] or labels[first][label] == labels[second][label]:
                continue
            other_record = runs[second].info[kind][label]
            is_configured_alike = all(record[key] == other_record[key] for key in ("plugin", "options"))
            cause = "differs in its code, folds or estimates" if is_configured_alike else "stands for different options"
            warnings.append(
                f'The label "{label}" {cause} in {first} and {second}, so each goes by the name of its run.'
            )
    return warnings


def overview(runs: Mapping[str, Run], joined: Joined) -> Section:
    """Return the section that lists the runs, and how many draws each shares with the others."""
    rows = []
    for name, run in runs.items():
        draws = _draws_of(joined, name)
        draws_of_others = set()
        for other in runs:
            if other != name:
                draws_of_others |= _draws_of(joined, other)
        rows.append(
            {
                "Run": name,
                "Suite": run.name,
                "Datasets": listed(map(without_folders, run.info["datasets"])),
                "Methods": listed(run.info["methods"]),
                "Draws": len(draws),
                "Shared": len(draws & draws_of_others),
                "Failed": len(run.failed),
            }
        )
    note = "A draw is one set of treatments and outcomes on one dataset. An estimate that runs share counts once."
    return Section("Runs", [Table.of("runs", "The runs compared", pd.DataFrame(rows), None, note)])


def changes(runs: Mapping[str, Run], joined: Joined, evidence: Evidence | None) -> Section:
    """Return the section on what changed in each run after the first."""
    blocks: list[Block] = []
    names = list(runs)
    for place, after in enumerate(names[1:], start=1):
        before = _predecessor(runs, after, earlier=names[:place])
        blocks.append(Text(f"From {before} to {after}", "heading"))

        changed_facts = _changed_facts(runs[before], runs[after])
        if changed_facts:
            frame = pd.DataFrame(changed_facts, columns=["What", before, after])
            blocks.append(Table.of(f"changes-{after}", "Options, data, code and versions", frame))
        else:
            blocks.append(Text("Options, data, plugin code and package versions are the same."))

        if evidence:
            blocks += _changed_estimates(joined, evidence, before, after)
    return Section("What changed", blocks)


def _predecessor(runs: Mapping[str, Run], name: str, earlier: Sequence[str]) -> str:
    """Return the run to set one against: the last earlier run of the same suite, or else the first of all."""
    for candidate in reversed(earlier):
        if runs[candidate].name == runs[name].name:
            return candidate
    return earlier[0]


def _changed_facts(before: Run, after: Run) -> list[tuple[str, str, str]]:
    """Return the name, the old value and the new value of each fact that differs."""
    old_facts = _facts(before)
    new_facts = _facts(after)
    shared_owners = {key[0] for key in old_facts} & {key[0] for key in new_facts}

    rows = []
    for key in old_facts | new_facts:
        owner, *properties = key
        # What was added or removed takes one line, without its options.
        if properties and owner not in shared_owners:
            continue
        old_value = old_facts.get(key, ABSENT)
        new_value = new_facts.get(key, ABSENT)
        if old_value != new_value:
            name = without_folders(": ".join(key))
            rows.append((name, _as_text(old_value), _as_text(new_value)))
    return rows


def _as_text(value: Any) -> str:
    value = without_folders(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _facts(run: Run) -> Facts:
    """Return all that is recorded of a run and could change a result."""
    info = run.info
    facts: Facts = {}
    for key in ("seed", "replicates", "folds", "embedding_seeds"):
        facts["suite", key] = info["suite"].get(key)

    for kind in ("dataset", "method", "estimator", "metric"):
        for label, record in info.get(f"{kind}s", {}).items():
            facts |= _facts_of_entry(f"{kind} {label}", record)
    for label, records in info["simulators"].items():
        facts |= _facts_of_simulator(f"simulator {label}", records)

    for plugin in info.get("plugins", []):
        owner = f"{plugin['kind']} plugin {plugin['name']}"
        facts[owner, "code"] = plugin["code"][:SHOWN_HASH_LENGTH]
        facts[owner, "version"] = plugin["version"]
    for package, version in info.get("packages", {}).items():
        facts["package", package] = version
    facts["machine", "hardware"] = machine(run)
    return facts


def _facts_of_entry(owner: str, record: Mapping[str, Any]) -> Facts:
    facts: Facts = {(owner,): record["plugin"]}
    for option, value in record["options"].items():
        facts[owner, option] = value
    for part, digest in record.get("hashes", {}).items():
        facts[owner, f"{part} hash"] = digest[:SHOWN_HASH_LENGTH]
    return facts


def _facts_of_simulator(owner: str, records: Sequence[Mapping[str, Any]]) -> Facts:
    """Return a simulator's facts. It has a record for each point of its grid, so an option may have several values."""
    facts: Facts = {(owner,): listed(record["plugin"] for record in records)}
    options = dict.fromkeys(option for record in records for option in record["options"])
    for option in options:
        values = [record["options"].get(option) for record in records]
        # Values are told apart by their repr, since a list or a dict cannot be a key.
        by_repr = {repr(value): value for value in values}
        distinct = list(by_repr.values())
        facts[owner, option] = distinct if len(distinct) > 1 else distinct[0]
    return facts


def _changed_estimates(joined: Joined, evidence: Evidence, before: str, after: str) -> list[Block]:
    """Return how many of the estimates that two runs share have changed, and by how much."""
    keys = [*evidence.run.settings, "method", "estimator", "draw"]
    old_rows = joined.rows[before].drop_duplicates(keys)
    new_rows = joined.rows[after].drop_duplicates(keys)
    shared = old_rows.merge(new_rows, on=keys)
    if shared.empty:
        return [Text("No method and estimator ran on a draw that both runs have, so no estimate can be paired.")]

    pairs = pd.DataFrame({"before": shared["estimate_x"], "after": shared["estimate_y"]})
    has_changed = ~agree(pairs["before"], pairs["after"])
    n_shared = count(len(shared), "estimate")
    if not has_changed.any():
        return [Text(f"The runs agree on the {n_shared} that they share.")]

    scenarios = evidence.locate(shared)["scenario"]
    entries = list(map(entry_name, shared["method"], shared["estimator"]))
    parts = []
    for (scenario, entry), draws in pairs.groupby([scenarios, entries], sort=False):
        if has_changed[draws.index].any():
            differences = (draws["after"] - draws["before"]).to_numpy()
            change = mean_over_draws(differences[None, :])
            means = draws.mean()
            parts.append(change.assign(scenario=scenario, entry=entry, before=means["before"], after=means["after"]))
    frame = pd.concat(parts, ignore_index=True).join(evidence.scenarios, on="scenario")

    columns: Columns = {
        "Dataset": "dataset",
        "Simulation": "simulation",
        "Method": "entry",
        ("", before): ("before", ".3f"),
        ("", after): ("after", ".3f"),
        **mean_columns("Change", ".3f"),
    }
    note = "Mean estimates on shared draws, and their paired difference."
    return [
        Text(f"{has_changed.sum():,} of the {n_shared} that the runs share changed."),
        Table.of(f"changed-estimates-{after}", "Estimates that changed", frame, columns, note),
    ]
