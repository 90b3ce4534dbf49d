"""Limits on what is read. Each is far above real use, and docs/inputs.md lists them."""

MOST_BYTES = 2_000_000_000
"""Of a file, once unpacked. It keeps Arrow's 32-bit string offsets valid."""
MOST_EXPANSION = 200
"""Unpacked bytes for each packed byte. Edge lists reach about 5, and very regular tables about 50."""
ALWAYS_UNPACKED = 64_000_000
"""Bytes up to which the expansion is not checked."""
MOST_ARCHIVE_DEPTH = 3
MOST_NESTING = 50
"""Of XML elements and GML lists."""
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
"""Of a Parquet file, whose run lengths can stand for any number of rows."""
MOST_STORED_CELLS = 50_000_000
"""Of a sheet, or a table or full matrix from SPSS, SAS, R or MATLAB."""
MOST_TREE_BYTES = 200_000_000
"""Of GEXF and JSON, which take twenty times their size in memory."""
MOST_MEMORY = 4_000_000_000
"""Of the process in which a compiled library reads a file."""
MOST_DECLARED_NODES = 20_000_000
"""Of a matrix or a Pajek file, in which one number calls the nodes into being."""
MOST_LEVELS = 100
"""Of a categorical covariate. Rarer levels are pooled."""
MOST_GROUPS = 20
"""Of `by`."""


def most_unpacked(packed: int) -> int:
    return min(MOST_BYTES, max(ALWAYS_UNPACKED, packed * MOST_EXPANSION))
