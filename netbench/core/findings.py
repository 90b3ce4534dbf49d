"""What a diagnostic, or an estimator, has to say of a draw, a fit or an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

Level = Literal["remark", "warning", "withhold"]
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
