"""Limits on what is read. Each limit is far above real use, and docs/inputs.md lists them."""

MAX_FILE_BYTES = 2_000_000_000
"""The size of a file, once unpacked. The limit keeps Arrow's 32-bit string offsets valid."""

MAX_EXPANSION = 200
"""Unpacked bytes for each packed byte. Edge lists reach about 5, and very regular tables about 50."""

ALWAYS_UNPACKED_BYTES = 64_000_000
"""The unpacked size up to which the expansion is not checked."""

MAX_ARCHIVE_DEPTH = 3
"""How deep archives may lie inside archives."""

MAX_NESTING_DEPTH = 50
"""How deep XML elements and GML lists may be nested."""

MAX_COLUMNS = 20_000
"""The columns of a text table or a sheet, other than a matrix."""

MAX_PARQUET_CELLS = 500_000_000
"""The cells of a Parquet file, whose run lengths can stand for any number of rows."""

MAX_STORED_CELLS = 50_000_000
"""The cells of a sheet, or of a table or full matrix from SPSS, SAS, R or MATLAB."""

MAX_TREE_BYTES = 200_000_000
"""The size of a GEXF or JSON file. Both formats take twenty times their size in memory."""

MAX_READER_MEMORY_BYTES = 4_000_000_000
"""The memory of the process in which a compiled library reads a file."""

MAX_DECLARED_NODES = 20_000_000
"""The nodes of a matrix or a Pajek file, where a single number in the file says how many there are."""

MAX_LEVELS = 100
"""The levels of a categorical covariate. Rarer levels are pooled."""

MAX_GROUPS = 20
"""The subgroups that `by` may make."""


def max_unpacked_bytes(packed_bytes: int) -> int:
    """Return the size to which a packed file of this size may unpack."""
    allowed_bytes = max(ALWAYS_UNPACKED_BYTES, packed_bytes * MAX_EXPANSION)
    return min(MAX_FILE_BYTES, allowed_bytes)


MAX_CO_MEMBER_PAIRS = 10_000_000
"""In a two-mode network, the pairs of people who share a group, counted once for each group."""
