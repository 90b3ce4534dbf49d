"""Shows on standard error how far a run has come, and about how long is left."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from netbench.execution.jobs import Outcome
from netbench.planning.tasks import Task

LOG_INTERVAL_SECONDS = 15
"""The least time between two lines of progress, where standard error is no terminal."""
STEP_VERBS = {
    "prepare": "embedding with",
    "simulate": "drawing",
    "estimate": "estimating with",
    "examine": "examining with",
    "score": "scoring",
}
"""What the bar says before a plugin's name. Any other step is "fitting"."""
LONG_STEPS = ("prepare", "fit", "validate")
"""The steps that take most of a run. The time left is not guessed until each has been timed."""


class _TaskGroup(NamedTuple):
    """Tasks that should take about as long as each other."""

    step: str
    plugin_name: str

    @classmethod
    def of(cls, task: Task) -> "_TaskGroup":
        return cls(task.step, task.plugin.name)


@dataclass
class _Timing:
    """The time that the finished tasks of one group took."""

    seconds: float = 0.0
    tasks: int = 0

    @property
    def mean_seconds(self) -> float:
        return self.seconds / self.tasks


class ProgressDisplay:
    """A bar in a terminal, and a line now and then in a log. Use it as a context manager."""

    def __init__(self, tasks: Iterable[Task], console: Console) -> None:
        self._remaining = Counter(_TaskGroup.of(task) for task in tasks)
        self._total = self._remaining.total()
        self._timings: dict[_TaskGroup, _Timing] = defaultdict(_Timing)
        self._task_starts: dict[str, float] = {}
        self._run_start = time.monotonic()
        self._last_logged = self._run_start

        self._console = console
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[time_left]}"),
            console=console,
            transient=True,
            refresh_per_second=2,
            disable=console.quiet or not console.is_terminal,
        )
        self._bar_line = self._bar.add_task("starting", total=self._total, time_left="")

    def __enter__(self) -> "ProgressDisplay":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def started(self, task: Task) -> None:
        """Note that a task has started."""
        self._task_starts[task.key] = time.monotonic()
        verb = STEP_VERBS.get(task.step, "fitting")
        self._bar.update(self._bar_line, description=f"{verb} {task.plugin.name}")

    def finished(self, task: Task, outcome: Outcome) -> None:
        """Note that a task has ended. A task whose input failed ends without having started."""
        now = time.monotonic()
        group = _TaskGroup.of(task)
        self._remaining[group] -= 1
        if task.key in self._task_starts:
            timing = self._timings[group]
            timing.seconds += now - self._task_starts.pop(task.key)
            timing.tasks += 1

        seconds_left = self._estimate_seconds_left(now)
        if seconds_left is None:
            time_left = "time left not yet known"
        else:
            time_left = f"about {timedelta(seconds=round(seconds_left))} left"
        self._bar.update(self._bar_line, advance=1, time_left=time_left)

        if self._bar.disable and now - self._last_logged > LOG_INTERVAL_SECONDS:
            self._last_logged = now
            done = self._total - self._remaining.total()
            self._console.print(f"{done:,} of {self._total:,} tasks done, {time_left}")

    def _estimate_seconds_left(self, now: float) -> float | None:
        """Return the time that the run still needs, or None if there is no telling yet."""
        work_left = 0.0
        for group, count in self._remaining.items():
            seconds_each = self._expected_seconds(group)
            if seconds_each is not None:
                work_left += count * seconds_each
            elif count > 0 and group.step in LONG_STEPS:
                return None

        finished_work = sum(timing.seconds for timing in self._timings.values())
        running_work = sum(now - start for start in self._task_starts.values())
        work_done = finished_work + running_work
        if not work_done:
            return 0.0
        # Tasks run side by side, so a second of work takes less than a second on the clock.
        elapsed = now - self._run_start
        return work_left * elapsed / work_done

    def _expected_seconds(self, group: _TaskGroup) -> float | None:
        """Return the mean time of a group's tasks, or else of its step's. Tasks differ a thousandfold."""
        if group in self._timings:
            return self._timings[group].mean_seconds
        means = [timing.mean_seconds for other, timing in self._timings.items() if other.step == group.step]
        if not means:
            return None
        return sum(means) / len(means)
