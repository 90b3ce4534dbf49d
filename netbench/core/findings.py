"""What a diagnostic, or an estimator, has to say of a draw, a fit or an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

Level = Literal["remark", "warning", "withhold"]
"""How serious a finding is. See `Finding.level`."""
LEVELS: tuple[Level, ...] = get_args(Level)


@dataclass(frozen=True)
class Finding:
    """One thing that was found. Code decides by its `code` and its `level`, and never by its text.

    Example:
        >>> from netbench import Finding
        >>> Finding("few-treated", "Only 12 units are treated.", values={"treated": 12}).level
        'warning'
    """

    code: str
    """What kind of finding this is, such as "poor-overlap". It is the same on every draw, and holds no figure."""
    text: str
    """Plain sentences that say what was seen, and what to do."""
    level: Level = "warning"
    """A "remark" casts no doubt on an interval, a "warning" does, and "withhold" takes the interval away."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """The figures behind the text, as plain JSON values."""
    headline: str = ""
    """One short sentence that belongs beside the answer itself, in a study's first paragraph."""


FRAMEWORK = ""
"""The `diagnostic` of a finding that netbench itself makes of a run, such as that a diagnostic failed."""
FAILED = "diagnostic-failed"
"""The code of the finding that stands in for those of a diagnostic that failed."""


@dataclass(frozen=True)
class StatedFinding(Finding):
    """A finding in a run, with who made it and what it is about."""

    diagnostic: str = FRAMEWORK
    """The label of the diagnostic that made it, or of the estimator for its own. It is empty for netbench's own."""
    method: str = ""
    """The method that it is about. It is empty for a finding about the data."""
    estimator: str = ""
    """The estimator that it is about. It is empty for a finding about the data or about a fit."""
    group: str | None = None
    """The subgroup that it is about. None is the whole sample."""


def stated(finding: Finding, diagnostic: str, method: str, estimator: str) -> StatedFinding:
    """Return a finding with who made it and what it is about."""
    return StatedFinding(
        finding.code, finding.text, finding.level, finding.values, finding.headline, diagnostic, method, estimator
    )
