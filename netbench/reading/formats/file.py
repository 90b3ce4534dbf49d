"""What a format's reader is given."""

from collections.abc import Sequence
from dataclasses import dataclass

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.archives import choose_part
from netbench.reading.header import Expectation
from netbench.reading.remarks import Remarks


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes
    """Unpacked, and UTF-8 if the format is text."""
    expected: Expectation
    remarks: Remarks

    def choose(self, parts: Sequence[str], likely: Sequence[str] = ()) -> str:
        """The part that the user named, or else the one to read among those that are `likely`."""
        among = parts if self.expected.part else likely or parts
        chosen = choose_part(among, self.name, self.expected.role, self.expected.part, self.remarks)
        if len(among) == 1 < len(parts):
            self.remarks.notes.append(f'{self.name}: read the {self.expected.role} from "{chosen}".')
        return chosen

    def check_cells(self, cells: int) -> None:
        if cells > limits.MOST_STORED_CELLS:
            raise InputError(
                f"{self.name}: it has more than the limit of {limits.MOST_STORED_CELLS:,} cells. Save only the "
                "columns that you need, or save it as CSV or Parquet."
            )
