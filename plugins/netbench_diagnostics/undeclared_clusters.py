"""Sees that a treatment went to whole groups which were not declared. That makes intervals far too narrow."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

import netbench
from netbench_diagnostics.shared import CANNOT_ANSWER, has_both_arms, sources_of

ADVICE = (
    "Units would then not be independent, and intervals far too narrow, so none is given. Name the column of those "
    "groups with --cluster. If each unit was assigned on its own, give --cluster the column of ids."
)
HEADLINE = "The groups that shared a treatment must first be named."


@dataclass(frozen=True)
class GroupColumn:
    """A column of the node table within whose values the treatment never varies."""

    name: str
    groups: int
    error_ratio: float
    """How many times clustering on the column raises the standard error of the difference in means."""


class UndeclaredClusters(netbench.Diagnostic):
    """Withholds every interval where the treatment seems to have gone to whole groups that were not declared.

    It looks for a column within whose values the treatment never varies, and for linked units that share their
    treatment. Confounding, however strong, leaves some units treated unlike all their neighbours: their share is at
    least the smallest propensity. Assignment by group leaves none, and that is what tells the two apart.
    """

    name = "undeclared-clusters"
    needs = "labels"
    min_auc: float = Field(default=0.9, ge=0.5, le=1)
    """Linked units share their treatment where the neighbours' treated share predicts it with more than this AUC."""
    max_exceptions: float = Field(default=0.015, ge=0, le=1)
    """Intervals are withheld if at most this share of units go against a clear lead. It is half the default clip."""
    min_arm_size: int = Field(default=15, ge=2)
    """The links are not judged where an arm has fewer linked units."""
    min_groups: int = Field(default=6, ge=4)
    """A column with fewer values that several units share is not taken for a column of groups."""
    max_chance: float = Field(default=1e-9, gt=0, lt=1)
    """A column counts if independent assignment would leave all of its groups unmixed less often than this."""
    min_error_ratio: float = Field(default=1.25, ge=1)
    """Such a column withholds intervals if clustering on it raises the error this many times. Otherwise it warns."""

    def examine(self, case: netbench.Case) -> list[netbench.Finding]:
        declared_independent = case.clusters_declared and case.sample.clusters is None
        if declared_independent:
            return []
        findings = [] if case.clusters_declared else self._examine_columns(case)
        if any(finding.level == "withhold" for finding in findings):
            return findings
        return self._examine_links(sources_of(case.sample)) + findings

    def _examine_links(self, sample: netbench.Sample) -> list[netbench.Finding]:
        """Links within a declared cluster do not count."""
        links = sample.links()
        degrees = np.diff(links.indptr)
        linked = degrees > 0
        degrees = degrees[linked]
        t = sample.t[linked]
        if min(t.sum(), len(t) - t.sum()) < self.min_arm_size:
            return []
        treated_share = (links @ sample.t)[linked] / degrees
        auc = netbench.auc(t, treated_share)
        if auc <= self.min_auc:
            return []

        agreement = np.average(np.where(t == 1, treated_share, 1 - treated_share), weights=degrees)
        exceptions = share_of_exceptions(t, treated_share, degrees)
        values = {"auc": auc, "agreement": agreement, "exceptions": exceptions}
        groups = "whole groups" if sample.clusters is None else "groups larger than the clusters"
        if exceptions <= self.max_exceptions:
            text = (
                f"{CANNOT_ANSWER}linked people nearly always share their treatment ({agreement:.0%} of links), so the "
                f"network leaves no overlap. Perhaps it went to {groups}, such as villages or classes. {ADVICE}"
            )
            return [netbench.Finding("undeclared-clusters", text, "withhold", values, HEADLINE)]
        other_cause = "Chances that are alike" if sample.randomised else "Strong confounding"
        text = (
            f"Linked people mostly share their treatment ({agreement:.0%} of links). {other_cause} would do that, "
            f"and so would a treatment that was offered to {groups}, which makes the intervals too narrow. If it was, "
            "name the column of those groups with --cluster."
        )
        return [netbench.Finding("shared-treatment", text, values=values)]

    def _examine_columns(self, case: netbench.Case) -> list[netbench.Finding]:
        t = case.sample.t
        if not case.columns or not has_both_arms(t):
            return []
        influence = _influence_on_difference(t, case.sample.y)
        independent_error = netbench.error_of_mean(influence, None)

        candidates = []
        for name, column in case.columns.items():
            # A covariate with a cut-off between the arms is a want of overlap, which the propensities show.
            if name in case.adjusted_columns and _separates_arms(column, t):
                continue
            groups = _as_groups(column)
            if self._never_varies_within(groups, t):
                error = netbench.error_of_mean(influence, groups)
                ratio = error / independent_error if independent_error else 1.0
                candidates.append(GroupColumn(name, int(groups.max()) + 1, ratio))
        if not candidates:
            return []

        worst = max(candidates, key=lambda candidate: candidate.error_ratio)
        values = {"column": worst.name, "groups": worst.groups, "error_ratio": worst.error_ratio}
        seen = (
            f'treatment never varies within the {worst.groups:,} values of "{worst.name}", '
            "as if it went to whole groups."
        )
        if worst.error_ratio <= self.min_error_ratio:
            text = f"The {seen} If so, name it with --cluster, though that changes the errors little."
            return [netbench.Finding("treatment-by-group", text, values=values)]
        text = f"{CANNOT_ANSWER}the {seen} {ADVICE}"
        if worst.name in case.adjusted_columns:
            text += " As a covariate, it leaves no overlap."
        return [netbench.Finding("undeclared-clusters", text, "withhold", values, HEADLINE)]

    def _never_varies_within(self, groups: np.ndarray, t: np.ndarray) -> bool:
        """Return whether every group is wholly in one arm, with two in each, beyond what chance would give."""
        sizes = np.bincount(groups)
        treated_shares = (np.bincount(groups, t) / sizes)[sizes > 1]
        if len(treated_shares) < self.min_groups or not np.isin(treated_shares, (0, 1)).all():
            return False
        if not 2 <= treated_shares.sum() <= len(treated_shares) - 2:
            return False
        # Under independent assignment, a group of size m is unmixed with chance pᵐ + (1 − p)ᵐ.
        log_chances = np.logaddexp(sizes * np.log(t.mean()), sizes * np.log(1 - t.mean()))
        return bool(log_chances.sum() < math.log(self.max_chance))


def share_of_exceptions(t: np.ndarray, treated_share: np.ndarray, degrees: np.ndarray) -> float:
    """Return the share of units that go against their neighbours, where the neighbours lean most clearly.

    On each side, as many units are taken as half of that arm has. They are chosen without regard to their own
    treatment, so under independent assignment the share is at least the smallest chance of either treatment.
    """
    lean = (treated_share - t.mean()) * np.sqrt(degrees)
    order = np.argsort(lean, kind="stable")
    treated = int(t.sum())
    untreated = len(t) - treated
    among_untreated = t[order[: untreated // 2]]
    among_treated = t[order[len(t) - treated // 2 :]]
    # Each side weighs the same, or a rare treatment would pass for one that never reaches the untreated groups.
    return float(among_untreated.mean() + 1 - among_treated.mean()) / 2


def _influence_on_difference(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return each unit's influence on the difference in the arms' means."""
    treated = t == 1
    residuals = y - np.where(treated, y[treated].mean(), y[~treated].mean())
    return np.asarray(residuals * np.where(treated, 1 / t.mean(), -1 / (1 - t.mean())))


def _as_groups(column: np.ndarray) -> np.ndarray:
    """Return each unit's group, from 0. A unit with a gap is in a group of its own."""
    is_gap = np.isnan(column) if column.dtype.kind == "f" else column < 0
    values, codes = np.unique(column[~is_gap], return_inverse=True)
    groups = np.empty(len(column), dtype=int)
    groups[~is_gap] = codes
    groups[is_gap] = len(values) + np.arange(is_gap.sum())
    return groups


def _separates_arms(column: np.ndarray, t: np.ndarray) -> bool:
    """Return whether a column holds numbers, and one arm lies wholly above the other."""
    if column.dtype.kind != "f":
        return False
    known = ~np.isnan(column)
    treated = column[known & (t == 1)]
    controls = column[known & (t == 0)]
    if not len(treated) or not len(controls):
        return False
    return bool(treated.min() > controls.max() or treated.max() < controls.min())
