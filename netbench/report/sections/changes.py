"""Whether runs can be compared, and what changed from one to another."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from netbench.core.columns import entry_name
from netbench.core.wording import count, listed, without_folders
from netbench.report.blocks import Block, Section, Table, Text
from netbench.report.evidence import Evidence
from netbench.report.joining import Joined, agree
from netbench.report.sections.provenance import HASH_LENGTH, machine
from netbench.report.standings import mean_columns, mean_over_draws
from netbench.results.run import Run

ABSENT = "absent"


def _draws(joined: Joined, name: str) -> set[tuple[str, str]]:
    return set(zip(joined.rows[name]["dataset"], joined.rows[name]["draw"], strict=True))


def obstacles(runs: Mapping[str, Run], joined: Joined) -> list[Block]:
    """A warning for each way in which the runs are not comparable."""
    found = []
    for a, b in itertools.combinations(runs, 2):
        first, second = runs[a].info, runs[b].info
        if not set(joined.datasets[a].values()) & set(joined.datasets[b].values()):
            found.append(f"{a} and {b} are not comparable draw by draw: they ran on other data.")
        elif not _draws(joined, a) & _draws(joined, b):
            found.append(
                f"{a} and {b} are not comparable draw by draw: they have no shared draws. Give them the same seed "
                "and simulators to pair their estimates."
            )
        for label in (label for label in first["datasets"] if label in second["datasets"]):
            if first["datasets"][label]["hashes"] != second["datasets"][label]["hashes"]:
                found.append(f'The dataset "{label}" holds other data in {a} than in {b}, so the two are kept apart.')
        for kind, labels in (("methods", joined.methods), ("estimators", joined.estimators)):
            for label in (label for label in first[kind] if labels[a][label] != labels[b].get(label, labels[a][label])):
                alike = all(first[kind][label][key] == second[kind][label][key] for key in ("plugin", "options"))
                cause = "differs in its code, folds or estimates" if alike else "stands for different options"
                found.append(f'The label "{label}" {cause} in {a} and {b}, so each goes by the name of its run.')
    if len({machine(run) for run in runs.values()}) > 1:
        found.append("The runs used different hardware, so their seconds are not comparable.")
    return [Text(without_folders(text), "warning") for text in found]


def overview(runs: Mapping[str, Run], joined: Joined) -> Section:
    rows = []
    for name, run in runs.items():
        others = set().union(*(_draws(joined, other) for other in runs if other != name))
        own = _draws(joined, name)
        names = name, run.name, listed(map(without_folders, run.info["datasets"])), listed(run.info["methods"])
        rows.append((*names, len(own), len(own & others), len(run.failed)))
    table = pd.DataFrame(rows, columns=["Run", "Suite", "Datasets", "Methods", "Draws", "Shared", "Failed"])
    note = "A draw is one set of treatments and outcomes on one dataset. An estimate that runs share counts once."
    return Section("Runs", [Table.of("runs", "The runs compared", table, None, note)])


def _facts(run: Run) -> dict[tuple[str, ...], Any]:
    """All that could change a result. A key's first part names what the rest belongs to."""
    info = run.info
    facts: dict[tuple[str, ...], Any] = {
        ("suite", key): info["suite"].get(key) for key in ("seed", "replicates", "folds", "embedding_seeds")
    }
    for kind in ("datasets", "methods", "estimators", "metrics"):
        for label, entry in info.get(kind, {}).items():
            owner = f"{kind.removesuffix('s')} {label}"
            facts[owner,] = entry["plugin"]
            facts |= {(owner, option): value for option, value in entry["options"].items()}
            facts |= {(owner, f"{part} hash"): text[:HASH_LENGTH] for part, text in entry.get("hashes", {}).items()}
    for label, entries in info["simulators"].items():
        facts[f"simulator {label}",] = listed(entry["plugin"] for entry in entries)
        for option in dict.fromkeys(option for entry in entries for option in entry["options"]):
            values = list({repr(e["options"].get(option)): e["options"].get(option) for e in entries}.values())
            facts[f"simulator {label}", option] = values if len(values) > 1 else values[0]
    for plugin in info.get("plugins", []):
        owner = f"{plugin['kind']} plugin {plugin['name']}"
        facts |= {(owner, "code"): plugin["code"][:HASH_LENGTH], (owner, "version"): plugin["version"]}
    facts |= {("package", package): version for package, version in info.get("packages", {}).items()}
    return facts | {("machine", "hardware"): machine(run)}


def _shown(value: Any) -> str:
    value = without_folders(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _differences(before: Run, after: Run) -> Iterator[tuple[str, str, str]]:
    old, new = _facts(before), _facts(after)
    owners = {key[0] for key in old} & {key[0] for key in new}
    for key in old | new:
        # What was added or removed takes one line, without its options.
        if (key[0] in owners or len(key) == 1) and old.get(key, ABSENT) != new.get(key, ABSENT):
            yield without_folders(": ".join(key)), _shown(old.get(key, ABSENT)), _shown(new.get(key, ABSENT))


def _estimates(joined: Joined, evidence: Evidence, a: str, b: str) -> list[Block]:
    keys = [*evidence.run.settings, "method", "estimator", "draw"]
    shared = joined.rows[a].drop_duplicates(keys).merge(joined.rows[b].drop_duplicates(keys), on=keys)
    if shared.empty:
        return [Text("No method and estimator ran on a draw that both runs have, so no estimate can be paired.")]
    pairs = pd.DataFrame({"before": shared["estimate_x"], "after": shared["estimate_y"]})
    if not (moved := ~agree(pairs["before"], pairs["after"])).any():
        return [Text(f"The runs agree on the {count(len(shared), 'estimate')} that they share.")]
    entry = list(map(entry_name, shared["method"], shared["estimator"]))
    parts = []
    for (scenario, name), own in pairs.groupby([evidence.locate(shared)["scenario"], entry], sort=False):
        if moved[own.index].any():
            change = mean_over_draws((own["after"] - own["before"]).to_numpy()[None])
            parts.append(change.assign(scenario=scenario, entry=name, **own.mean()))
    frame = pd.concat(parts, ignore_index=True).join(evidence.scenarios, on="scenario")
    columns: dict[Any, Any] = {"Dataset": "dataset", "Simulation": "simulation", "Method": "entry"}
    columns |= {("", a): ("before", ".3f"), ("", b): ("after", ".3f"), **mean_columns("Change", ".3f")}
    note = "Mean estimates on shared draws, and their paired difference."
    return [
        Text(f"{moved.sum():,} of the {count(len(shared), 'estimate')} that the runs share changed."),
        Table.of(f"changed-estimates-{b}", "Estimates that changed", frame, columns, note),
    ]


def changes(runs: Mapping[str, Run], joined: Joined, evidence: Evidence | None) -> Section:
    """Each run against the last before it of the same suite, or else against the first."""
    blocks: list[Block] = []
    names = list(runs)
    for place, b in enumerate(names[1:], start=1):
        a = next((name for name in reversed(names[:place]) if runs[name].name == runs[b].name), names[0])
        blocks.append(Text(f"From {a} to {b}", "heading"))
        if len(table := pd.DataFrame(_differences(runs[a], runs[b]), columns=["What", a, b])):
            blocks.append(Table.of(f"changes-{b}", "Options, data, code and versions", table))
        else:
            blocks.append(Text("Options, data, plugin code and package versions are the same."))
        blocks += _estimates(joined, evidence, a, b) if evidence else []
    return Section("What changed", blocks)
