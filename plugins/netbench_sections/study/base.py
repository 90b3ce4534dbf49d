"""What the sections of a study's page have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import netbench


class StudySection(netbench.ReportSection):
    """A section that only a study's page has."""

    appears_in = frozenset({"study"})

    def render(self, run: netbench.Run) -> Sequence[Any]:
        if run.study is None:
            return []
        parts = self.describe(netbench.StudyDisplay(run.study))
        return [part for part in parts if not _is_empty(part)]

    @abstractmethod
    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        """Return the section's parts. A part that is None, or a table with no rows, is left out."""


def _is_empty(part: Any) -> bool:
    if isinstance(part, netbench.Table):
        return not part.rows
    return part is None
