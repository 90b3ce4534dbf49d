"""The list on which the checks record their results, and the checks that every kind of plugin shares."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from netbench.core.errors import InputError, PluginError, StorageError, describe
from netbench.core.text import printable
from netbench.discovery.local_code import authors_frame
from netbench.testing.snapshots import is_unchanged, same, snapshot
from netbench.testing.verdict import Finding as CheckResult
from netbench.testing.verdict import Status

T = TypeVar("T")

COPY_FIRST = "Other plugins share its inputs, so work on a copy, such as graph.adjacency.copy() or fold.y.copy()."
USE_RNG = (
    "Draw every random number from the rng that is passed in, seed other libraries from it, as in "
    "int(rng.integers(2**31)), and keep nothing from one call to the next."
)
NOT_FINITE_WORDS = ("nan or infinite", "finite number")
"""The words by which a contract's error shows that a value was not finite."""
READ_ONLY_WORDS = ("read-only", "readonly", "writeable")
"""The words by which numpy's, scipy's or numba's error shows that a locked array was written to."""
REPEATS = 2
"""A call is repeated more than once, since a fault such as an eigenvector's random sign can repeat itself by luck."""


class Failure(Exception):
    """The current check fails, for this reason."""


class Skip(Exception):
    """The current check cannot be made, for this reason."""


class Checklist:
    """Records the results of checks. Whatever a plugin raises inside a check fails that check alone."""

    def __init__(self, on_start: Callable[[str], None] = lambda name: None) -> None:
        self.results: list[CheckResult] = []
        self._on_start = on_start

    @property
    def last_passed(self) -> bool:
        """Whether the latest check passed."""
        return self.results[-1].status == "passed"

    @contextmanager
    def check(self, name: str, advice: str) -> Iterator[list[str]]:
        """Make one check, and yield a list for remarks on a pass. `advice` says how to mend a failure."""
        self._on_start(name)
        remarks: list[str] = []
        try:
            yield remarks
        except Skip as reason:
            self._record(name, "skipped", str(reason))
        except StorageError:
            raise
        except (Exception, SystemExit) as error:
            self._record(name, "failed", f"{explain(error)} {advice}")
        else:
            self._record(name, "passed", " ".join(remarks))

    def first_call(
        self, call: Callable[[], T], inputs: Any, contract_checks: tuple[str, ...] = ("shapes", "finite values")
    ) -> T | None:
        """Make the call that every other check needs to work. Return its result, or None where it failed.

        Args:
            call: Calls the plugin, and applies the contract that a run would.
            inputs: What the plugin is given, and must leave unchanged.
            contract_checks: The names of the contract's checks. A breach counts against the first, or against the
                last where it is a value that is not finite.

        Raises:
            InputError: If the call does, since that is the user's fault and not the plugin's.
        """
        self._on_start("runs")
        before = snapshot(inputs)
        try:
            result = call()
        except (InputError, StorageError):
            raise
        except (Exception, SystemExit) as error:
            name, advice = _blame(error, contract_checks)
            self._fail_and_stop(name, f"{explain(error)} {advice}".strip())
            return None
        if not is_unchanged(inputs, before):
            self._fail_and_stop("inputs unchanged", f"It changed what it was given. {COPY_FIRST}")
            return None

        for name in ("runs", *contract_checks):
            self._record(name, "passed")
        if inputs is not None:
            self._record("inputs unchanged", "passed")
        return result

    def same_seed(self, first_result: Any, call: Callable[[], Any]) -> bool:
        """Check that a seeded call gives its first result again, and return whether it does."""
        with self.check("same seed, same result", USE_RNG):
            for _ in range(REPEATS):
                expected = snapshot(first_result)
                if not same(expected, snapshot(call())):
                    raise Failure("Two calls with the same seed gave different results.")
        return self.last_passed

    def _record(self, name: str, status: Status, message: str = "") -> None:
        self.results.append(CheckResult(name, status, printable(message)))

    def _fail_and_stop(self, name: str, message: str) -> None:
        self._record(name, "failed", message)
        self._record("the other checks", "skipped")


def _blame(error: BaseException, contract_checks: tuple[str, ...]) -> tuple[str, str]:
    """Return the name of the check that an error of the first call fails, and advice on it."""
    message = str(error).lower()
    if isinstance(error, PluginError):
        # A contract's error gives its own advice.
        is_not_finite = any(words in message for words in NOT_FINITE_WORDS)
        name = contract_checks[-1] if is_not_finite else contract_checks[0]
        return name, ""
    if any(word in message for word in READ_ONLY_WORDS):
        return "inputs unchanged", COPY_FIRST
    return "runs", "Mend that line. If its options do not suit a small graph, set others."


def explain(error: BaseException) -> str:
    """Return an error as a sentence, with the last line of the plugin's own code that it passed through."""
    if isinstance(error, Failure | PluginError):
        message = str(error)
        return message[:1].upper() + message[1:]

    sentence = f"It raised {describe(error).rstrip('.')}"
    trace = "".join(traceback.format_tb(error.__traceback__))
    frame = authors_frame(trace)
    if frame:
        file, line, _ = frame
        sentence += f" ({file}, line {line})"
    return f"{sentence}."
