"""The sections that only arrange the tables and sentences of `netbench.StudyDisplay`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import netbench
from netbench_sections.study.base import StudySection


class Subgroups(StudySection):
    """A study's estimates within each subgroup, and the test that the subgroups differ."""

    name = "study-subgroups"
    title = "Subgroups"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        if display.study.by is None:
            return []
        return [
            netbench.Text(f"By {display.study.by}", "heading"),
            display.estimates_chart(subgroups=True),
            display.estimates_table(subgroups=True),
            display.differences_table(),
            *display.subgroup_remarks(),
        ]


class UnitEffects(StudySection):
    """Whether the differences between the effects that a study predicts for its units are real."""

    name = "study-unit-effects"
    title = "Each unit's effect"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        return [*display.unit_effects(), display.calibration_table()]


class Assumptions(StudySection):
    """What each of a study's estimators assumes."""

    name = "study-assumptions"
    title = "What the estimates assume"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        return [netbench.Text(sentence, "item") for sentence in display.assumptions()]


class Checks(StudySection):
    """A study's placebo and shuffled-graph checks."""

    name = "study-checks"
    title = "Checks"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        return [display.checks_table()]


class Reading(StudySection):
    """What was read, merged and dropped from a study's files."""

    name = "study-reading"
    title = "What was read"

    def describe(self, display: netbench.StudyDisplay) -> Sequence[Any]:
        return [netbench.Text(note, "item") for note in display.reading_notes()]
