"""The seven hooks. Each only registers: it returns a list of plugin classes."""

import pluggy

hookspec = pluggy.HookspecMarker("netbench")
hookimpl = pluggy.HookimplMarker("netbench")
"""The decorator of a hook function. It takes pluggy's options, such as `trylast` and `wrapper`."""


@hookspec
def netbench_datasets() -> list[type] | None:
    """Return subclasses of `netbench.Dataset`."""


@hookspec
def netbench_simulators() -> list[type] | None:
    """Return subclasses of `netbench.Simulator`."""


@hookspec
def netbench_methods() -> list[type] | None:
    """Return subclasses of `netbench.Embedder` or `netbench.Learner`."""


@hookspec
def netbench_estimators() -> list[type] | None:
    """Return subclasses of `netbench.Estimator`."""


@hookspec
def netbench_diagnostics() -> list[type] | None:
    """Return subclasses of `netbench.Diagnostic`."""


@hookspec
def netbench_metrics() -> list[type] | None:
    """Return subclasses of `netbench.Metric`."""


@hookspec
def netbench_report_sections() -> list[type] | None:
    """Return subclasses of `netbench.ReportSection`."""
