"""What is known of a table before it is read."""

from collections.abc import Set
from dataclasses import dataclass

from netbench.reading.archives import Role
from netbench.reading.options import ReadOptions, split_key
from netbench.reading.table import fold


@dataclass(frozen=True)
class Expectation:
    """Which of the two inputs a table is, and what the user and the other input say about it."""

    role: Role
    options: ReadOptions
    known_ids: Set[str] = frozenset()
    """The ids that the other input holds, if that has been read."""

    @property
    def header_option(self) -> str:
        """The name of the option that says whether this input has a header."""
        return "header" if self.role == "edges" else "nodes_header"

    @property
    def stated_header(self) -> bool | None:
        """Whether the user said that this input has a header. None means that they did not say."""
        return self.options.header if self.role == "edges" else self.options.nodes_header

    @property
    def part(self) -> str | None:
        """The sheet, zip member or object that the user named for this input."""
        return self.options.sheet if self.role == "edges" else self.options.nodes_sheet

    @property
    def comment_marks(self) -> str:
        """The characters that start a comment line."""
        if self.options.comment.casefold() == "none":
            return ""
        return self.options.comment

    @property
    def names(self) -> set[str]:
        """The folded names of the columns that the user named. Columns given by position are left out."""
        options = self.options
        if self.role == "edges":
            named_columns = [options.source, options.target, options.weight]
        else:
            compared_columns = [split_key(key)[0] for key in options.where]
            named_columns = [options.id, *compared_columns]
        return {fold(name) for name in (*named_columns, options.network) if name and not name.isdecimal()}
