from netbench.cli.run_tables import print_results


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
