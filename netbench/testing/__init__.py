"""The conformance kit: the checks of `netbench check`, for a plugin's own tests. It needs no test framework."""

from netbench.testing.conformance import assert_conforms, check
from netbench.testing.verdict import Finding, Verdict

__all__ = ["Finding", "Verdict", "assert_conforms", "check"]
