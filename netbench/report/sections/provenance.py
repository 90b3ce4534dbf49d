"""How to repeat a run."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from netbench.core.wording import count, without_folders
from netbench.report.blocks import Block, Section, Table, Text
from netbench.results.run import Run

SHOWN_HASH_LENGTH = 12
"""The characters of a hash that a report shows."""

KEYS_OMITTED_IF_EMPTY = ("plugins", "metrics", "keep_predictions", "common_seeds")

MAX_YAML_LINE_LENGTH = 4096
"""In characters. It is so long that no entry of a suite is wrapped."""


def repeating(runs: Mapping[str, Run]) -> Section:
    """Return the section with each run's suite, data, versions, hardware and plugins."""
    blocks: list[Block] = [Text("Save the suite as suite.yaml, and run: netbench run suite.yaml")]
    for name, run in runs.items():
        if len(runs) > 1:
            blocks.append(Text(name, "heading"))

        suite = without_folders(dict(run.info["suite"]))
        blocks.append(Text(suite_yaml(suite), "code"))
        if suite != run.info["suite"]:
            blocks.append(Text("“…” stands for a folder of the machine that ran it. Put in your own.", "note"))
        blocks += [Text(fact, "item") for fact in _facts(run)]

    blocks.append(_plugins_table(runs))
    return Section("How to repeat", blocks)


def suite_yaml(suite: Mapping[str, Any]) -> str:
    """Return a suite as a user would type it, with each entry on a line."""
    document = {}
    for key, value in suite.items():
        if value is None or (key in KEYS_OMITTED_IF_EMPTY and not value):
            continue
        if isinstance(value, list):
            value = [_entry_on_one_line(entry) for entry in value]
        document[key] = value

    yaml = YAML()
    yaml.width = MAX_YAML_LINE_LENGTH
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    yaml.dump(document, text)
    return text.getvalue()


def _entry_on_one_line(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    return {plugin: _in_flow_style(options) for plugin, options in entry.items()}


def _in_flow_style(value: Any) -> Any:
    """Return a dict or a list in a form that YAML writes between brackets."""
    if not isinstance(value, dict | list):
        return value
    collection = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
    collection.fa.set_flow_style()
    return collection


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
