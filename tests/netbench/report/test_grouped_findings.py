"""Findings are counted by kind, each with how widespread it is."""

from dataclasses import replace

import pandas as pd

from netbench.cli.run_tables import print_results


def with_findings(run):
    """A run of 4 draws, 8 fits and 12 estimates, with a finding about each kind of subject."""
    keys = run.estimates[[*run.settings, "replicate", "method", "estimator"]]
    of_a = keys.query("method == 'a'")
    parts = [
        of_a.head(1).assign(method="", estimator="", code="data", text="The data are odd. Look at them."),
        of_a.assign(estimator="", code="fit", text="The fit is poor."),
        keys.assign(code="estimate", text="Bias is left."),
        keys.assign(code="estimate", text="Bias is left again."),
    ]
    findings = pd.concat(parts, ignore_index=True).assign(diagnostic="check", level="warning")
    return replace(run, findings=findings)


def test_the_report_counts_kinds_and_gives_each_its_extent(made, read):
    report = read(with_findings(made({"a": [1.0, 1.1, 0.9, 1.0], "b": [2.0, 2.1, 1.9, 2.0]})))
    assert "Notes and 3 kinds of warning" in [section.title for section in report.contents.sections]
    warnings = report.data("warnings")
    assert warnings["Found in"].tolist() == ["12 of 12 estimates", "4 of 8 fits", "1 of 4 draws"]
    assert warnings["Share"].tolist() == [1, 0.5, 0.25]


def test_the_terminal_gives_the_first_sentence_of_each_kind(made, capsys):
    print_results(with_findings(made({"a": [1.0, 1.1, 0.9, 1.0], "b": [2.0, 2.1, 1.9, 2.0]})), verbose=False)
    text = capsys.readouterr().out
    assert "3 kinds of warning:" in text
    assert "- In 1 of 4 draws: The data are odd.\n" in text
