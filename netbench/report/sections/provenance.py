"""How to repeat a run."""

from collections.abc import Mapping

import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count, listed, without_folders
from netbench.planning.suite_text import suite_yaml
from netbench.report.blocks import Block, Section, Table, Text
from netbench.results.agreement import verdict
from netbench.results.outside import has_outside_answers
from netbench.results.run import Run
from netbench.results.source_record import source_record

SHOWN_HASH_LENGTH = 12
"""The characters of a hash that a report shows."""
MAX_FILES_LISTED = 20


def repeating(runs: Mapping[str, Run]) -> Section:
    """Return the section with each run's suite, data, versions, hardware and plugins."""
    blocks: list[Block] = _command(runs)
    for name, run in runs.items():
        if len(runs) > 1:
            blocks.append(Text(name, "heading"))

        suite = without_folders(dict(run.info["suite"]))
        blocks.append(Text(suite_yaml(suite), "code"))
        if suite != run.info["suite"]:
            blocks.append(Text("“…” stands for a folder of the machine that ran it.", "note"))
        blocks += [Text(fact, "item") for fact in (*_needs(run), *_facts(run))]

    blocks.append(_plugins_table(runs))
    return Section("How to repeat", blocks)


def _command(runs: Mapping[str, Run]) -> list[Block]:
    if any(has_outside_answers(run.info) for run in runs.values()):
        return [Text("These answers came from code outside netbench, so netbench cannot repeat them.")]
    where = "FOLDER is the run's folder."
    if len(runs) > 1:
        where = "FOLDER is this merge's folder. Each of its runs is under sources/, and can be repeated alone."
    return [
        Text("netbench run FOLDER", "code"),
        Text(f"{where} The repeat is written elsewhere, and says whether it agrees with the stored estimates."),
    ]


def _needs(run: Run) -> list[str]:
    """Return sentences on what a repeat runs and needs, and on whether this run, if it is a repeat, agreed."""
    try:
        record = source_record(run.folder, run.info)
    except InputError:
        return ["The record of this run's code and data is damaged, so the run cannot be repeated."]
    if record is None:
        return ["This run's folder holds no code. Pass any plugin file of its own with --plugins."]

    sentences = []
    code = [name for name in record.files if name != record.suite]
    if code:
        sentences.append(f"A repeat runs this code from the folder: {listed(code, MAX_FILES_LISTED)}.")
    data = dict.fromkeys(without_folders(file.name) for file in record.data)
    if data:
        sentences.append(
            f"A repeat needs these data, which the folder does not hold: {listed(data, MAX_FILES_LISTED)}."
        )
    sentences += record.obstacles
    if "repeat" in run.info:
        sentences.append(f"This run is itself a repeat. {verdict(run.info['repeat'])}")
    return sentences


def machine(run: Run) -> str:
    """Return the system, processor, cores and memory of a run's machine, as far as they were recorded."""
    hardware = run.info.get("hardware", {})
    parts = [hardware[key] for key in ("system", "processor") if hardware.get(key)]
    if hardware.get("cores"):
        parts.append(count(hardware["cores"], "core"))
    if hardware.get("memory_gb"):
        parts.append(f"{hardware['memory_gb']} GB")
    return ", ".join(parts) or "not recorded"


def _facts(run: Run) -> list[str]:
    """Return a sentence on each dataset, one on the packages' versions and one on the hardware."""
    facts = []
    for label, dataset in run.info["datasets"].items():
        size = f"{dataset['nodes']:,} nodes and {dataset['edges']:,} edges"
        graph_hash = dataset["hashes"]["graph"][:SHOWN_HASH_LENGTH]
        facts.append(f"{without_folders(label)}: {size}, graph hash {graph_hash}.")

    packages = run.info.get("packages", {})
    versions = ", ".join(f"{package} {version}" for package, version in packages.items())
    facts.append(f"Versions: {versions}.")

    hardware = f"Hardware: {machine(run)}."
    if run.info.get("execution", {}).get("cluster"):
        hardware += " The tasks ran on a cluster."
    facts.append(hardware)
    return facts


def _plugins_table(runs: Mapping[str, Run]) -> Table:
    rows = []
    for name, run in runs.items():
        for plugin in run.info.get("plugins", []):
            code_hash = plugin["code"][:SHOWN_HASH_LENGTH]
            rows.append((name, plugin["kind"], plugin["name"], plugin["package"], plugin["version"], code_hash))
    frame = pd.DataFrame(rows, columns=["Run", "Kind", "Plugin", "Package", "Version", "Code hash"])
    return Table.of("plugins", "Plugins", frame)
