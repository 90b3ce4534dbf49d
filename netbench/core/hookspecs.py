"""The six hooks. Each only registers: it returns a list of plugin classes."""

import pluggy

hookspec = pluggy.HookspecMarker("netbench")
hookimpl = pluggy.HookimplMarker("netbench")


@hookspec
def netbench_datasets() -> list[type] | None:
    """Subclasses of `netbench.Dataset`."""


@hookspec
def netbench_simulators() -> list[type] | None:
    """Subclasses of `netbench.Simulator`."""


@hookspec
def netbench_methods() -> list[type] | None:
    """Subclasses of `netbench.Embedder` or `netbench.Learner`."""


@hookspec
def netbench_estimators() -> list[type] | None:
    """Subclasses of `netbench.Estimator`."""


@hookspec
def netbench_metrics() -> list[type] | None:
    """Subclasses of `netbench.Metric`."""


@hookspec
def netbench_report_sections() -> list[type] | None:
    """Subclasses of `netbench.ReportSection`."""
