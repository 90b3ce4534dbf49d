"""Whether runs can be compared, and what changed from one to another."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from netbench.core.columns import entry_name
from netbench.core.wording import count, listed, without_folders
from netbench.report.blocks import Block, Columns, Section, Table, Text
from netbench.report.evidence import Evidence
from netbench.report.monte_carlo import mean_over_draws
from netbench.report.sections.provenance import SHOWN_HASH_LENGTH, machine
from netbench.report.standings import mean_columns
from netbench.results.merging.alignment import Alignment
from netbench.results.merging.joining import join
from netbench.results.merging.labels import agree
from netbench.results.merging.sources import Source
from netbench.results.run import Run

ABSENT = "absent"
"""What a table shows for a fact that only the other run has."""

Facts = dict[tuple[str, ...], Any]
"""What could change a result. A key is an owner, such as "method mine", alone or with one of its properties."""


def obstacles(merge: Run, sources: Sequence[Source]) -> list[Block]:
    """Return a warning for each way in which a merge's runs are not comparable."""
    warnings = list(merge.info.get("obstacles", []))
    machines = {machine(source.run) for source in sources}
    if len(machines) > 1:
        warnings.append("The runs used different hardware, so their seconds are not comparable.")
    return [Text(warning, "warning") for warning in warnings]


def overview(alignment: Alignment) -> Section:
    """Return the section that lists the runs, and how many draws each shares with the others."""
    draws = {source: alignment.draws_of(source) for source in alignment.sources}
    rows = []
    for source in alignment.sources:
        run = source.run
        draws_of_others = {draw for other in draws if other is not source for draw in draws[other]}
        rows.append(
            {
                "Run": source.name,
                "Suite": f"{run.name} (a selection)" if run.info.get("selected") else run.name,
                "Datasets": listed(map(without_folders, run.info["datasets"])),
                "Methods": listed(run.info["methods"]),
                "Draws": len(draws[source]),
                "Shared": len(draws[source] & draws_of_others),
                "Failed": len(run.failed),
            }
        )
    note = "A draw is one set of treatments and outcomes on one dataset. An estimate that runs share counts once."
    return Section("Runs", [Table.of("runs", "The runs compared", pd.DataFrame(rows), None, note)])


def changes(alignment: Alignment) -> Section:
    """Return the section on what changed in each run after the oldest."""
    blocks: list[Block] = []
    for place, after in enumerate(alignment.sources[1:], start=1):
        before = _predecessor(after, earlier=alignment.sources[:place])
        blocks.append(Text(f"From {before.name} to {after.name}", "heading"))

        changed_facts = _changed_facts(before.run, after.run)
        if changed_facts:
            frame = pd.DataFrame(changed_facts, columns=["What", before.name, after.name])
            blocks.append(Table.of(f"changes-{after.name}", "Options, data, code and versions", frame))
        else:
            blocks.append(Text("Options, data, plugin code and package versions are the same."))
        blocks += _changed_estimates(alignment, before, after)
    return Section("What changed", blocks)


def _predecessor(source: Source, earlier: Sequence[Source]) -> Source:
    """Return the run to set one against: the last earlier run of the same suite, or else the oldest of all."""
    for candidate in reversed(earlier):
        if candidate.run.name == source.run.name:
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
    for key in ("common_seeds", "frozen_draws"):
        facts["suite", key] = info["suite"].get(key, False)

    for kind in ("dataset", "method", "estimator", "metric", "diagnostic"):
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


def _aligned_estimates(alignment: Alignment, source: Source) -> pd.DataFrame:
    """Return a run's estimates that succeeded, on the merge's draws, and under the run's own labels."""
    estimates = source.run.estimates.reset_index(drop=True)
    draws = alignment.names(alignment.subjects(source, "estimates")).drop(columns=["method", "estimator"])
    rows = draws.join(estimates[["method", "estimator", "draw", "estimate"]])
    return rows[estimates["status"] == "ok"]


def _changed_estimates(alignment: Alignment, before: Source, after: Source) -> list[Block]:
    """Return how many of the estimates that two runs share have changed, and by how much."""
    keys = [*alignment.draws.settings, "method", "estimator", "draw"]
    old_rows = _aligned_estimates(alignment, before).drop_duplicates(keys)
    new_rows = _aligned_estimates(alignment, after).drop_duplicates(keys)
    shared = old_rows.merge(new_rows, on=keys)
    if shared.empty:
        return [Text("No method and estimator ran on a draw that both runs have, so no estimate can be paired.")]

    pairs = pd.DataFrame({"before": shared["estimate_x"], "after": shared["estimate_y"]})
    has_changed = ~agree(pairs["before"], pairs["after"])
    n_shared = count(len(shared), "estimate")
    if not has_changed.any():
        return [Text(f"The runs agree on the {n_shared} that they share.")]

    evidence = Evidence(join(alignment))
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
        ("", before.name): ("before", ".3f"),
        ("", after.name): ("after", ".3f"),
        **mean_columns("Change", ".3f"),
    }
    note = "Mean estimates on shared draws, and their paired difference."
    return [
        Text(f"{has_changed.sum():,} of the {n_shared} that the runs share changed."),
        Table.of(f"changed-estimates-{after.name}", "Estimates that changed", frame, columns, note),
    ]
