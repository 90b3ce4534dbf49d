from netbench.cli.run_tables import print_results
from netbench.report.blocks import Chart


def test_the_terminal_shows_one_short_table_and_verbose_shows_the_rest(made, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    errors = {f"method-{k}": [k / 20, k / 20 + 0.1, k / 20 - 0.1] for k in range(60)}
    errors |= {f"broken-{k}": [None] * 3 for k in range(20)}
    run = made(errors, settings=[{"beta": float(beta)} for beta in range(1, 9)])
    print_results(run, verbose=False)
    short = capsys.readouterr().out
    assert len(short.splitlines()) <= 40
    assert short.count("Bias removed") == 1
    assert short.endswith(f"Report: {run.report}\n")
    assert "method-59" not in short
    print_results(run, verbose=True)
    whole = capsys.readouterr().out
    assert "method-59" in whole
    assert "Table 1." in whole


def test_a_narrow_terminal_cuts_a_wide_table_and_keeps_every_cell(made, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    run = made({"good": [1.0, 1.1, 0.9], "poor": [3.0, 3.1, 2.8]}, settings=[{"beta": float(b)} for b in range(1, 9)])
    text = str(run.table())
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("good + aiptw") > 1
    assert text.count("75.0 ± 1.4*") == 8
    assert "(*) the highest." in text


def test_a_sweep_of_exogeneity_brings_table_1_and_its_figure_forward_once(made, read, capsys):
    errors = {"good": [1.0, 1.1, 0.9]}
    sweep = [{"simulator": "exogeneity", "exogeneity": p} for p in (0.0, 1.0)]
    run = made(errors, settings=[{}, *sweep])
    report = read(run)
    in_view = [block.name for section in report.contents.sections if not section.folded for block in section.blocks]
    assert in_view == ["table1-net", "exogeneity-net"]
    assert len(report.contents.every(Chart)) == len(report.charts)
    print_results(run, verbose=False)
    assert "Table 1." in capsys.readouterr().out
    assert all(section.folded for section in read(made(errors)).contents.sections)
