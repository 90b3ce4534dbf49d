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

HASH_LENGTH = 12
OPTIONAL = ("plugins", "metrics", "keep_predictions")


def _inline(value: Any) -> Any:
    if not isinstance(value, dict | list):
        return value
    inline = CommentedMap(value) if isinstance(value, dict) else CommentedSeq(value)
    inline.fa.set_flow_style()
    return inline


def suite_yaml(suite: Mapping[str, Any]) -> str:
    """The suite as a user would type it, with each entry on a line."""
    document = {key: value for key, value in suite.items() if value is not None and (value or key not in OPTIONAL)}
    for key, items in document.items():
        if isinstance(items, list):
            document[key] = [{k: _inline(v) for k, v in i.items()} if isinstance(i, dict) else i for i in items]
    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(document, text)
    return text.getvalue()


def machine(run: Run) -> str:
    hardware = run.info.get("hardware", {})
    parts = [hardware.get("system"), hardware.get("processor")]
    parts += [count(hardware["cores"], "core")] if hardware.get("cores") else []
    parts += [f"{hardware['memory_gb']} GB"] if hardware.get("memory_gb") else []
    return ", ".join(filter(None, parts)) or "not recorded"


def repeating(runs: Mapping[str, Run]) -> Section:
    blocks: list[Block] = [Text("Save the suite as suite.yaml, and run: netbench run suite.yaml")]
    rows = []
    for name, run in runs.items():
        info = run.info
        suite = without_folders(dict(info["suite"]))
        blocks += [Text(name, "heading")] if len(runs) > 1 else []
        blocks.append(Text(suite_yaml(suite), "code"))
        if suite != info["suite"]:
            blocks.append(Text("“…” stands for a folder of the machine that ran it. Put in your own.", "note"))
        cluster = " The tasks ran on a cluster." if info.get("execution", {}).get("cluster") else ""
        facts = [
            f"{without_folders(label)}: {dataset['nodes']:,} nodes and {dataset['edges']:,} edges, graph hash "
            f"{dataset['hashes']['graph'][:HASH_LENGTH]}."
            for label, dataset in info["datasets"].items()
        ]
        facts.append(f"Versions: {', '.join(f'{p} {version}' for p, version in info.get('packages', {}).items())}.")
        blocks += [Text(fact, "item") for fact in (*facts, f"Hardware: {machine(run)}.{cluster}")]
        for plugin in info.get("plugins", []):
            origin = [plugin[key] for key in ("kind", "name", "package", "version")]
            rows.append((name, *origin, plugin["code"][:HASH_LENGTH]))
    table = pd.DataFrame(rows, columns=["Run", "Kind", "Plugin", "Package", "Version", "Code hash"])
    return Section("How to repeat", [*blocks, Table.of("plugins", "Plugins", table)])
