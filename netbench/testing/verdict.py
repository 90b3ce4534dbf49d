"""The results of checking a plugin."""

import textwrap
from dataclasses import dataclass
from typing import Literal

from netbench.core.wording import count

Status = Literal["passed", "failed", "skipped"]
LINE_WIDTH = 100
MESSAGE_INDENT = " " * 11
"""A message lines up under the name of its check."""


@dataclass(frozen=True)
class Finding:
    """The result of one check of a plugin. What a diagnostic says of a study is another record, `netbench.Finding`."""

    check: str
    """The check's name, such as "isolated nodes"."""
    status: Status
    """One of "passed", "failed" and "skipped"."""
    message: str = ""
    """After a failure, what went wrong and how to mend it. Otherwise, why the check was skipped, or any remark."""

    def __str__(self) -> str:
        status = "FAILED" if self.status == "failed" else self.status
        message_lines = textwrap.wrap(
            self.message,
            LINE_WIDTH,
            initial_indent=MESSAGE_INDENT,
            subsequent_indent=MESSAGE_INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return "\n".join([f"  {status:<9}{self.check}", *message_lines])


@dataclass(frozen=True)
class Verdict:
    """The results of all the checks of one plugin. Printing it shows what `netbench check` does."""

    kind: str
    """The plugin's kind, such as "method"."""
    name: str
    """The plugin's name."""
    findings: tuple[Finding, ...]
    """The result of each check, in the order in which they were made."""

    @property
    def failures(self) -> tuple[Finding, ...]:
        """The results of the checks that failed."""
        return tuple(result for result in self.findings if result.status == "failed")

    @property
    def passed(self) -> bool:
        """Whether no check failed. A skipped check is no failure."""
        return not self.failures

    def __str__(self) -> str:
        outcome = "passes" if self.passed else f"fails {count(len(self.failures), 'check')}"
        lines = [f'The {self.kind} "{self.name}" {outcome}.']
        lines += [str(result) for result in self.findings]
        return "\n".join(lines)
