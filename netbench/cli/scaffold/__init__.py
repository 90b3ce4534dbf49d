"""Writes a new plugin package from templates. The CLI imports this module at start-up, so it stays light."""

from enum import StrEnum


class Kind(StrEnum):
    """A kind of package that `netbench new-plugin` writes. Each kind has a folder of templates."""

    METHOD = "method"
    LEARNER = "learner"
    TORCH_LEARNER = "torch-learner"
    ESTIMATOR = "estimator"
    DIAGNOSTIC = "diagnostic"
    METRIC = "metric"
    SIMULATOR = "simulator"
    DATASET = "dataset"
    REPORT_SECTION = "report-section"

    @property
    def noun(self) -> str:
        """The kind of plugin, as the registry calls it."""
        return "method" if self in (Kind.LEARNER, Kind.TORCH_LEARNER) else self.value.replace("-", " ")
