"""What a format's reader is given."""

from collections.abc import Sequence
from dataclasses import dataclass

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.archives import choose_part
from netbench.reading.expectation import Expectation
from netbench.reading.remarks import Remarks


@dataclass(frozen=True, eq=False)
class File:
    """A file's content, with what is known of it and a place for remarks."""

    name: str
    content: bytes
    """The bytes, unpacked, and in UTF-8 if the format is text."""
    expected: Expectation
    remarks: Remarks

    def choose(self, parts: Sequence[str], likely: Sequence[str] = ()) -> str:
        """Return the sheet or object that the user named, or else the one to read, preferring the `likely` parts."""
        role = self.expected.role
        wanted = self.expected.part
        candidates = likely if likely and not wanted else parts
        chosen = choose_part(candidates, self.name, role, wanted, self.remarks)

        # `choose_part` makes no note of a sole candidate, but here other parts were passed over.
        if len(candidates) == 1 and len(parts) > 1:
            self.remarks.notes.append(f'{self.name}: read the {role} from "{chosen}".')
        return chosen

    def check_cells(self, cells: int) -> None:
        """Refuse a table or a full matrix with more than the limit of cells."""
        if cells > limits.MAX_STORED_CELLS:
            raise InputError(
                f"{self.name}: it has more than the limit of {limits.MAX_STORED_CELLS:,} cells. Save only the "
                "columns that you need, or save it as CSV or Parquet."
            )
