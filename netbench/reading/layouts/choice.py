"""Which layout a table of links has."""

from collections.abc import Callable

from netbench.reading.formats.sources import Source
from netbench.reading.layouts import edges, graphs, long_rows, matrix, nominations, pairs
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.table import Links

LAYOUTS: dict[str, Callable[[Request], Ends | None]] = {
    "matrix": matrix.read,
    "nominations": nominations.read,
    "pairs": pairs.read,
    "edges": edges.read,
}
"""Each layout's reader, in the order in which they are tried.

A reader returns None unless its layout is evident, or the user named it. The edge list's reader takes what is left.
"""


def read_links(source: Source, roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """Return the links in a source of any layout, and the name of their file."""
    if isinstance(source, Links):
        return graphs.read(source, roster, options, remarks), source.edges.name

    request = Request(source, roster, options, remarks)
    layouts = list(LAYOUTS) if options.layout is None else [options.layout]
    if options.network is not None:
        # Matrices that share a file have been split by now.
        layouts = [layout for layout in layouts if layout != "matrix"]
    turned = long_rows.upright(request)
    if turned is not None:
        request = Request(turned, roster, options, remarks)
        layouts = ["edges"]

    ends = None
    for layout in layouts:
        ends = LAYOUTS[layout](request)
        if ends is not None:
            break
    assert ends is not None, "The last reader that is tried either reads the links or raises an error."
    return ends, request.name
