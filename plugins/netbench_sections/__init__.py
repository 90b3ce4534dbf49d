"""netbench's own report sections: those of a suite's report, and those of a study's page."""

import netbench
from netbench_sections.diagnostics import Diagnostics
from netbench_sections.honesty import Honesty
from netbench_sections.individual import Individual
from netbench_sections.main_table import Main
from netbench_sections.paper import Paper, PaperFirst
from netbench_sections.peer import Peer
from netbench_sections.performance import Coverage, Estimates
from netbench_sections.self_calibration import SelfCalibration
from netbench_sections.study.balance import Balance
from netbench_sections.study.exposure import Exposure
from netbench_sections.study.overlap import Overlap
from netbench_sections.study.summaries import Assumptions, Checks, Reading, Subgroups, UnitEffects

OF_A_SUITE = (Main, Estimates, Coverage, Honesty, Diagnostics, PaperFirst, Paper, Individual, Peer, SelfCalibration)
OF_A_STUDY = (Exposure, Subgroups, UnitEffects, Assumptions, Overlap, Balance, Checks, Reading)


@netbench.hookimpl(trylast=True)
def netbench_report_sections() -> list[type]:
    """Return the built-in sections, in the order in which a report shows them."""
    return [*OF_A_SUITE, *OF_A_STUDY]
