"""Which layout a table of links has. Each reader gives None unless its layout is plain, or was named."""

from collections.abc import Callable

from netbench.reading.formats.sources import Source
from netbench.reading.layouts import edges, graphs, matrix, nominations, pairs, two_mode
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


def read_links(source: Source, roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """The links, and the name of their file."""
    if isinstance(source, Links):
        return graphs.read(source, roster, options, remarks), source.edges.name
    request = Request(source, roster, options, remarks)
    tried = (read(request) for name, read in LAYOUTS.items() if options.layout in (None, name))
    ends = next(filter(None, tried))
    return two_mode.kept_apart(ends, request) if options.two_mode else ends, request.name
