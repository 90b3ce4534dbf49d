import numpy as np
import pytest

from builders import run
from netbench.cli.run_tables import print_results
from netbench.planning.suite import read_suite
from netbench_sections.individual import Individual


@pytest.mark.no_figures
def test_a_small_version_gives_the_published_tables_shape(tmp_path, capsys):
    suite = read_suite("individual").settings.model_dump() | {"replicates": 3, "folds": 2}
    suite["datasets"] = [{"synthetic": {"nodes": 400, "words": 600}}]
    suite["simulators"] = [{"topics": {"kappa2": 2, "topics": 6, "words": 600}}]
    suite["methods"] = ["constant-effect", *({name: {"epochs": 50, "width": 16}} for name in ("tarnet", "netdeconf"))]
    suite["methods"].append("aggregate")
    finished = run(suite, tmp_path, debug=True, report=True)
    pehe = finished.scores.query("metric == 'pehe'").pivot(index="replicate", columns="method", values="score")
    means = pehe.mean()
    assert means["aggregate"] < 0.7 * means["netdeconf"] < 0.7 * means[["tarnet", "constant-effect"]].min()

    table, _, paired, *_ = Individual().render(finished)
    assert [column.heading for column in table.columns] == ["", "κ₂ = 2, √PEHE", "κ₂ = 2, ATE error"]
    assert table.rows[-1][:2] == [("aggregate", ""), (f"{means['aggregate']:.2f}", "best")]
    ours = paired.data.set_index("method").loc["aggregate"]
    assert ours["change"] == pytest.approx(means["aggregate"] / means["netdeconf"] - 1)
    error = np.std(np.log(pehe["aggregate"] / pehe["netdeconf"]), ddof=1) / 3**0.5
    assert np.log((1 + ours["high"]) / (1 + ours["change"])) == pytest.approx(4.303 * error, rel=0.3)
    print_results(finished, verbose=False)
    printed = capsys.readouterr().out
    assert "pehe puts aggregate first" in printed
    assert "√PEHE against netdeconf" in printed
    assert "published" not in printed

    # The published figures stand beside the published set-up alone.
    finished.info["datasets"]["synthetic"]["plugin"] = "flickr"
    assert len(Individual().render(finished)[0].rows) == 4
    finished.info["simulators"]["topics"][0]["changed"] = ["kappa2"]
    table, _, credit, *_ = Individual().render(finished)
    assert [cell.text for cell in table.rows[-1][:2]] == ["netdeconf, published", "9.82"]
    assert "digit for digit" in credit
