"""The command `netbench read`."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from netbench.cli.flags import AsJson, Edges, Nodes, given_flags, with_reading_flags
from netbench.cli.terminal import print_table, warn
from netbench.core.wording import count


@with_reading_flags
def read(*, edges: Edges, nodes: Nodes = None, as_json: AsJson = False, **reading: Any) -> None:
    """Show what is understood of your files, and fit nothing."""
    import netbench

    network = netbench.read_network(edges, nodes, given_flags(reading))
    for note in network.notes:
        warn(note)
    for warning in network.warnings:
        warn(f"Warning: {warning}")

    description = network.to_dict()
    if as_json:
        print(json.dumps(description, indent=2, allow_nan=False))
        return

    print()
    for heading, line in _summary_lines(description).items():
        print(f"{heading:<12}{line}")
    if description["columns"]:
        print()
        _print_columns(description["columns"])


def _summary_lines(description: Mapping[str, Any]) -> dict[str, str]:
    """Return a line on each part of a network's description, by its heading."""
    layout = description["layout"]
    if description["groups"]:
        layout += f", in two modes, with {count(description['groups'], 'group')}"

    graph = description["graph"]
    degrees = description["degrees"]
    components = description["components"]
    lines = {
        "Layout": layout,
        "Graph": f"{count(graph['nodes'], 'node')} and {count(graph['edges'], 'link')}",
        "Degrees": (
            f"from {degrees['least']:,} to {degrees['most']:,}, median {degrees['median']:g}, mean "
            f"{degrees['mean']:.1f}; {count(degrees['isolated'], 'node')} with no links"
        ),
        "Components": f"{components['count']:,}; the largest has {count(components['largest'], 'node')}",
    }

    table = description["table"]
    if table:
        lines["Node table"] = (
            f'{count(table["rows"], "row")} by "{table["id"]}", {table["rows_with_links"]:,} with links; '
            f"{count(table['nodes_without_rows'], 'node')} with no row; {table['eligible']:,} may be units"
        )
    return lines


def _print_columns(columns: Sequence[Mapping[str, Any]]) -> None:
    rows = []
    for column in columns:
        values = " ".join([column["values"], *column["remarks"]])
        rows.append((column["name"], column["type"], values, f"{column['gaps']:,}"))
    print_table("Columns of the node table", ["Column", "Type", "Values", "Gaps"], rows, text_columns=3)
