"""`netbench read`."""

import json
from typing import Annotated, Any

import typer

from netbench.cli.flags import Edges, Nodes, keywords, with_reading_flags
from netbench.cli.terminal import print_table, warn
from netbench.core.wording import count


@with_reading_flags
def read(
    *,
    edges: Edges,
    nodes: Nodes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    **reading: Any,
) -> None:
    """Show what is understood of your files, and fit nothing."""
    import netbench

    network = netbench.read_network(edges, nodes, keywords({"reading": reading}))
    for sentence in (*network.notes, *(f"Warning: {warning}" for warning in network.warnings)):
        warn(sentence)
    found = network.to_dict()
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
        return
    print()
    for heading, line in _lines(found).items():
        print(f"{heading:<12}{line}")
    if found["columns"]:
        print()
        rows = [
            (c["name"], c["type"], " ".join([c["values"], *c["remarks"]]), f"{c['gaps']:,}") for c in found["columns"]
        ]
        print_table("Columns of the node table", ["Column", "Type", "Values", "Gaps"], rows, text_columns=3)


def _lines(found: dict[str, Any]) -> dict[str, str]:
    graph, degrees, parts, table = (found[key] for key in ("graph", "degrees", "components", "table"))
    lines = {
        "Layout": found["layout"]
        + (f", in two modes, with {count(found['groups'], 'group')}" if found["groups"] else ""),
        "Graph": f"{count(graph['nodes'], 'node')} and {count(graph['edges'], 'link')}",
        "Degrees": (
            f"from {degrees['least']:,} to {degrees['most']:,}, median {degrees['median']:g}, mean "
            f"{degrees['mean']:.1f}; {count(degrees['isolated'], 'node')} with no links"
        ),
        "Components": f"{parts['count']:,}; the largest has {count(parts['largest'], 'node')}",
    }
    if table:
        lines["Node table"] = (
            f'{count(table["rows"], "row")} by "{table["id"]}", {table["rows_with_links"]:,} with links; '
            f"{count(table['nodes_without_rows'], 'node')} with no row; {table['eligible']:,} may be units"
        )
    return lines
