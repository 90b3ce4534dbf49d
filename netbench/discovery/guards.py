"""Stand-ins for authors' hook functions, which keep one function's fault from reaching the others.

pluggy abandons a hook call at the first exception, and passes on whatever a wrapper returns. So pluggy calls a guard,
in the place and order of the author's function. The guard calls that function, and records a fault where the function
fails. To the other functions, a function that failed is as if it were not there.
"""

import contextlib
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pluggy

from netbench.core.errors import PluginError, describe
from netbench.core.interfaces import KINDS, Plugin
from netbench.discovery.registered import Fault, Registered, Removal
from netbench.discovery.requirements import find_flaw

HOOKS = {f"netbench_{base.kind.replace(' ', '_')}s": base for base in KINDS}
"""The base class of the plugins that each hook registers."""

Results = list[list[type[Plugin]]]
"""What a hook call gives, and so what a wrapper sees: a list of classes for each hook function, in call order."""


@dataclass(frozen=True)
class Source:
    """Where hook functions come from: an entry point, a plugin file, or a class that was passed in Python."""

    name: str
    """The entry point's name, or the file's stem."""
    package: str
    version: str = ""
    is_file: bool = False
    named_at: str = ""
    """For a file, the place in a suite that asks for it."""

    def fault(self, message: str) -> Fault:
        """Return a fault of the source as a whole."""
        return Fault(self.package, self.name, message)


class Guard:
    """An author's hook function, with what it did in the latest call of its hook."""

    def __init__(self, hook: str, function: Callable[[], Any], marks: Mapping[str, Any], source: Source) -> None:
        self.hook = hook
        self.function = function
        self.marks = marks
        """The options that the author gave to `hookimpl`."""
        self.source = source
        self.added: list[Registered] = []
        self.removed: list[Removal] = []
        self.faults: list[Fault] = []

    def call(self) -> Any:
        """Stand in for the author's function."""
        raise NotImplementedError

    def _add(self, cls: type[Plugin]) -> None:
        gives_way = bool(self.marks.get("trylast"))
        self.added.append(Registered(cls, self.source.package, self.source.version, gives_way))

    def _report_failure(self, error: BaseException) -> None:
        self.faults.append(self.source.fault(f"{self.hook} failed: {describe(error)}"))

    def _accepts(self, candidate: Any) -> bool:
        """Return whether `candidate` is a sound plugin class for this hook, and record a fault if it is not."""
        flaw = find_flaw(candidate, HOOKS[self.hook])
        if flaw:
            name = str(getattr(candidate, "name", self.source.name))
            self.faults.append(Fault(self.source.package, name, f"{self.hook}: {flaw}"))
        return not flaw


class PlainGuard(Guard):
    """The guard of a function that returns classes. The function takes no arguments, so it is run only once."""

    _has_run = False
    _has_result = False

    def call(self) -> list[type[Plugin]] | None:
        """Return the function's sound classes in a new list, or None, which pluggy leaves out of the results."""
        if not self._has_run:
            self._has_run = True
            try:
                self._take_result(self.function())
            except (Exception, SystemExit) as error:
                self._report_failure(error)
        if not self._has_result:
            return None
        return [plugin.cls for plugin in self.added]

    def _take_result(self, result: Any) -> None:
        if result is None:
            return
        if not isinstance(result, list | tuple):
            self.faults.append(self.source.fault(f"{self.hook} must return a list of classes, such as [MyPlugin]."))
            return
        self._has_result = True
        for candidate in result:
            if self._accepts(candidate):
                self._add(candidate)


class WrapperGuard(Guard):
    """The guard of a wrapper of either style. A wrapper with any fault changes nothing."""

    def call(self) -> Generator[None, Results, Results]:
        """Run the author's wrapper around the hook's other functions, and return the results as it leaves them."""
        self.added = []
        self.removed = []
        self.faults = []

        try:
            wrapper = self._run_to_yield()
        except (Exception, SystemExit) as error:
            self._report_failure(error)
            return (yield)

        results = yield

        try:
            # The wrapper gets a copy, since it may change the lists and then fail.
            changed = self._run_to_end(wrapper, _copy(results))
            if not self._accepts_results(changed):
                return results
        except (Exception, SystemExit) as error:
            self._report_failure(error)
            return results

        self._record_changes(before=results, after=changed)
        return _copy(changed)

    def _run_to_yield(self) -> Generator[None, Any, Any]:
        wrapper = self.function()
        try:
            next(wrapper)
        except StopIteration:
            raise PluginError("a wrapper must yield once, and this one did not yield.") from None
        return wrapper

    def _run_to_end(self, wrapper: Generator[None, Any, Any], results: Results) -> Any:
        """Resume the wrapper as pluggy does for its style, and return the results that it gives."""
        if not self.marks.get("hookwrapper"):
            return _finish(wrapper, results)
        # An old-style wrapper is sent an outcome to change, and what it returns is ignored.
        outcome = pluggy.Result.from_call(lambda: results)
        _finish(wrapper, outcome)
        return outcome.get_result()

    def _accepts_results(self, results: Any) -> bool:
        """Return whether the wrapper gave lists of sound classes, and record faults if it did not."""
        if not _is_list_of_lists(results):
            message = (
                f"the {self.hook} wrapper must give a list of lists of classes, as its yield does, "
                "such as [*results, [MyPlugin]]."
            )
            self.faults.append(self.source.fault(message))
            return False
        verdicts = [self._accepts(candidate) for candidate in flatten(results)]
        return all(verdicts)

    def _record_changes(self, before: Results, after: Results) -> None:
        classes_before = flatten(before)
        classes_after = flatten(after)
        for cls in classes_after:
            if cls not in classes_before:
                self._add(cls)
        for cls in classes_before:
            if cls not in classes_after:
                self.removed.append(Removal(cls, self.hook, self.source.package))


def flatten(results: Results) -> list[type[Plugin]]:
    """Return the classes of all the hook functions in one list."""
    return [cls for classes in results for cls in classes]


def _copy(results: Sequence[Sequence[type[Plugin]]]) -> Results:
    return [list(classes) for classes in results]


def _is_list_of_lists(value: Any) -> bool:
    if not isinstance(value, list | tuple):
        return False
    return all(isinstance(item, list | tuple) for item in value)


def _finish(wrapper: Generator[None, Any, Any], sent: Any) -> Any:
    """Send a value to a wrapper that waits at its yield, and return what the wrapper returns."""
    with contextlib.closing(wrapper):
        try:
            wrapper.send(sent)
        except StopIteration as end:
            return end.value
    raise PluginError("a wrapper must yield once, and this one has a second yield.")
