"""What the checks found, and the list on which they record it."""

import dataclasses
import textwrap
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from netbench.core.errors import InputError, PluginError, StorageError, describe
from netbench.discovery.local_code import authors_frame

T = TypeVar("T")
WIDTH = 100
COPY_FIRST = "Other plugins share its inputs, so work on a copy, such as graph.adjacency.copy() or fold.y.copy()."
USE_RNG = (
    "Draw every random number from the rng that is passed in, seed other libraries from it, as in "
    "int(rng.integers(2**31)), and keep nothing from one call to the next."
)


@dataclass(frozen=True)
class Finding:
    """One check's result. After a failure, `message` says what went wrong and how to mend it."""

    check: str
    status: Literal["passed", "failed", "skipped"]
    message: str = ""

    def __str__(self) -> str:
        status = "FAILED" if self.status == "failed" else self.status
        indent = " " * 11
        lines = textwrap.wrap(
            self.message,
            WIDTH,
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return "\n".join([f"  {status:<9}{self.check}", *lines])


@dataclass(frozen=True)
class Verdict:
    """Every finding about one plugin."""

    kind: str
    name: str
    findings: tuple[Finding, ...]

    @property
    def failures(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.status == "failed")

    @property
    def passed(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        count = len(self.failures)
        result = f"fails {count} check{'s' * (count > 1)}" if count else "passes"
        return "\n".join([f'The {self.kind} "{self.name}" {result}.', *map(str, self.findings)])


class Failure(Exception):
    """The check in hand fails, for this reason."""


class Skip(Exception):
    """The check in hand cannot be made, for this reason."""


class Checklist:
    """Records findings. Whatever a plugin raises inside a check fails that check alone."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []

    @contextmanager
    def check(self, name: str, mend: str) -> Iterator[list[str]]:
        """Yields a list for remarks on a pass."""
        remarks: list[str] = []
        try:
            yield remarks
        except Skip as reason:
            self.findings.append(Finding(name, "skipped", str(reason)))
        except StorageError:
            raise
        except (Exception, SystemExit) as error:
            self.findings.append(Finding(name, "failed", f"{explain(error)} {mend}"))
        else:
            self.findings.append(Finding(name, "passed", " ".join(remarks)))

    def first_call(
        self, call: Callable[[], T], inputs: Any, valid: tuple[str, ...] = ("shapes", "finite values")
    ) -> T | None:
        """Make the call that every other check needs to work. None means that it failed.

        `call` applies the contract that a run would. A breach counts against the first name in `valid`, or
        against the last where it is a value that is not finite. `InputError` is the user's fault, and is raised.
        """
        before = snapshot(inputs)
        try:
            answer = call()
        except (InputError, StorageError):
            raise
        except (Exception, SystemExit) as error:
            text = str(error).lower()
            if isinstance(error, PluginError):
                name, mend = valid[-1 if "nan or infinite" in text or "finite number" in text else 0], ""
            elif any(word in text for word in ("read-only", "readonly", "writeable")):
                name, mend = "inputs unchanged", COPY_FIRST
            else:
                name, mend = "runs", "Mend that line. If its options do not suit a small graph, set others."
            return self._stop(name, f"{explain(error)} {mend}".strip())
        if not same(before, snapshot(inputs), tolerance=0):
            return self._stop("inputs unchanged", f"It changed what it was given. {COPY_FIRST}")
        self.findings += [Finding(name, "passed") for name in ("runs", *valid)]
        if inputs is not None:
            self.findings.append(Finding("inputs unchanged", "passed"))
        return answer

    def _stop(self, name: str, message: str) -> Any:
        self.findings += [Finding(name, "failed", message), Finding("the other checks", "skipped")]

    def same_seed(self, first: Any, call: Callable[[], Any]) -> bool:
        with self.check("same seed, same result", USE_RNG):
            # Twice, since a fault such as an eigenvector's random sign can repeat itself by luck.
            if not all(same(snapshot(first), snapshot(call())) for _ in range(2)):
                raise Failure("Two calls with the same seed gave different results.")
        return self.findings[-1].status == "passed"


def explain(error: BaseException) -> str:
    """An error as a sentence, with the last line of the plugin's own code that it passed through."""
    if isinstance(error, Failure | PluginError):
        return str(error)[:1].upper() + str(error)[1:]
    frame = authors_frame("".join(traceback.format_tb(error.__traceback__)))
    place = f" ({frame[0]}, line {frame[1]})" if frame else ""
    return f"It raised {describe(error).rstrip('.')}{place}."


def snapshot(value: Any) -> list[Any]:
    """A flat copy of all that a record holds."""
    if dataclasses.is_dataclass(value):
        return snapshot([getattr(value, field.name) for field in dataclasses.fields(value)])
    if isinstance(value, pd.DataFrame):
        return snapshot([list(value.columns), value.index.to_numpy(), [part.to_numpy() for _, part in value.items()]])
    if issparse(value):
        return snapshot([value.shape, value.data, value.indices, value.indptr])
    if isinstance(value, Mapping):
        return snapshot(list(value.items()))
    if isinstance(value, list | tuple):
        return [part for item in value for part in snapshot(item)]
    array = np.array(value)
    return [array if array.dtype.kind in "fiub" else repr(array.tolist())]


def same(first: list[Any], second: list[Any], tolerance: float = 1e-6) -> bool:
    """Whether two snapshots agree. The tolerance allows for threads that add in another order."""

    def agree(a: Any, b: Any) -> bool:
        if isinstance(a, str) or isinstance(b, str):
            return type(a) is type(b) and a == b
        if a.dtype.kind != "f":
            return np.array_equal(a, b)
        scale = np.abs(a[np.isfinite(a)]).max(initial=0)
        return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=tolerance * scale, equal_nan=True)

    return len(first) == len(second) and all(map(agree, first, second))
