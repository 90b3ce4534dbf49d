"""A run's folder is handed on, and repeated where nothing else of the run is left."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import netbench
from builders import invoke, numbers, run, tiny_suite

pytestmark = pytest.mark.no_figures

FIXTURES = Path(__file__).parents[2] / "fixtures"
PLUGIN = """
import os
from pathlib import Path
import numpy as np
import netbench
import handed_width

Path(os.environ["CANARY"]).touch()

class Mine(netbench.Embedder):
    name = "mine"

    def embed(self, graph, rng):
        from handed_tools.noise import noise

        return noise(rng, graph.n_nodes, handed_width.WIDTH)

@netbench.hookimpl
def netbench_methods():
    return [Mine]
"""
READER = """
from pathlib import Path
import numpy as np
import netbench

POWER = np.loadtxt(Path(__file__).parent / "tables" / "power.txt")

class Reader(netbench.Embedder):
    name = "reader"
    shift: Path

    def embed(self, graph, rng):
        return (graph.degrees[:, None] + np.loadtxt(self.shift) + rng.random((graph.n_nodes, 1))) ** POWER

class Drawn(netbench.Dataset):
    name = "drawn"
    size: Path

    def load(self, rng):
        import pandas as pd

        n = int(self.size.read_text())
        graph = netbench.Graph.from_edges(rng.integers(n, size=4 * n), rng.integers(n, size=4 * n), n)
        return netbench.Network(graph, pd.DataFrame({"block": rng.choice(list("abc"), n)}))

@netbench.hookimpl
def netbench_methods():
    return [Reader]

@netbench.hookimpl
def netbench_datasets():
    return [Drawn]

if __name__ == "__main__":
    print(open("unrelated.txt").read())
"""


def small(**keys):
    return tiny_suite(**{"replicates": 1, "folds": 2, "methods": ["oracle"]} | keys)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def copies(folder):
    return sorted(name for name in contents(folder) if name.endswith((".py", ".yaml")))


@pytest.fixture
def author(tmp_path, monkeypatch):
    """The author's folder, which is the working folder. It has a suite, and a plugin with modules of its own."""
    folder = tmp_path / "author"
    files = {
        "suite.yaml": json.dumps(small(methods=["mine"], plugins=["code/mine.py"])),
        "code/mine.py": PLUGIN,
        "code/handed_width.py": "WIDTH = 2\n",
        "code/handed_tools/__init__.py": "",
        "code/handed_tools/noise.py": "def noise(rng, *shape):\n    return rng.normal(size=shape)\n",
        "code/handed_tools/token.json": "SECRET",
        "code/unrelated.py": "SECRET = 1\n",
        "code/.env": "SECRET",
    }
    write(folder, files)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("CANARY", str(tmp_path / "canary"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder
    for name in [name for name in sys.modules if name.startswith("handed_")]:
        del sys.modules[name]


@pytest.fixture
def hand_on(tmp_path, monkeypatch):
    """Moves a run's folder to a new working folder with an empty cache, and deletes the old working folder."""

    def move(folder, name="reader"):
        old = Path.cwd()
        moved = shutil.move(folder, tmp_path / name / "given")
        monkeypatch.chdir(tmp_path / name)
        monkeypatch.setenv("NETBENCH_CACHE", str(tmp_path / f"{name}-cache"))
        shutil.rmtree(old)
        return Path(moved)

    return move


@pytest.mark.workers
def test_a_folder_repeats_in_workers_without_the_originals(author, hand_on):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_IN_PROCESS", "1")
        first = run("suite.yaml", "out")
    assert numbers(run(hand_on("out"), None)).equals(numbers(first))


def test_a_folder_is_repeated_by_the_command_and_its_repeat_is_handed_on(author, hand_on):
    first = run("suite.yaml", "out", diagnostic=["overlap=off"])
    given = hand_on("out")
    before = contents(given)
    assert not any(b"SECRET" in content or str(author).encode() in content for content in before.values())

    result = invoke("run", "given", "--jobs", 1)
    assert result.returncode == 0, result.stderr
    assert "This runs its code: plugins/mine.py, " in result.stderr
    assert "plugins/handed_tools/noise.py" in result.stderr
    assert "The repeat agrees with the 2 stored estimates.\n" in result.stdout
    assert contents(given) == before
    assert "netbench run FOLDER" in Path("results/tiny-repeat/report.html").read_text("utf-8")

    third = run(hand_on("results/tiny-repeat", "third"), None)
    assert numbers(third).equals(numbers(first))
    assert third.info["diagnostics"] == first.info["diagnostics"]
    assert "overlap" not in third.info["diagnostics"]
    assert run("given", None).folder == Path("results/tiny-repeat-2")
    assert netbench.load("results/tiny-repeat-2").info["repeat"]["cached"] == 2


def test_a_repeat_runs_the_folders_modules_and_gives_this_process_its_own_back(author):
    run("suite.yaml", "out")
    write(author, {"code/handed_width.py": "WIDTH = 30\n"})
    sys.path.insert(0, str(author / "code"))
    edited = importlib.reload(sys.modules["handed_width"])
    assert run("out", "again").info["repeat"]["agrees"]
    assert sys.modules["handed_width"] is edited


def test_the_copies_are_of_the_code_as_it_was_when_the_run_started(author):
    class Editing(netbench.Embedder):
        name = "editing"

        def embed(self, graph, rng):
            Path("code/handed_width.py").write_text("WIDTH = 30\n")
            return graph.degrees[:, None]

    run(small(methods=["editing", "mine"]), "out", plugins=[Editing, "code/mine.py"])
    assert (author / "code/handed_width.py").read_text() == "WIDTH = 30\n"
    assert (author / "out/plugins/handed_width.py").read_text() == "WIDTH = 2\n"


def test_opening_reporting_and_merging_run_none_of_a_folders_code(author, tmp_path):
    run("suite.yaml", "out")
    run(small(), "other")
    (tmp_path / "canary").unlink()
    netbench.load("out")
    assert invoke("report", "out").returncode == 0
    assert invoke("report", "out", "other", "--out", "both").returncode == 0
    assert not (tmp_path / "canary").exists()
    assert invoke("run", "out", "--dry-run").returncode == 0
    assert (tmp_path / "canary").exists()


def test_a_merge_repeats_each_of_its_runs_and_a_selection_is_held_to_its_own_rows(author, hand_on):
    mine = run("suite.yaml", "out")
    other = run(small(simulators=[{"confounded": {"confounder": "block", "beta": [3, 1]}}]), "other")
    netbench.compare([mine, other.select(beta=1)], "both", report=False)
    given = hand_on("both")
    with pytest.raises(netbench.InputError, match="another --out"):
        run(given, given)
    repeated = netbench.load(run(given, None).folder)
    assert repeated.info["repeat"]["agrees"]
    assert repeated.info["repeat"]["stored"] == 4
    assert set(repeated.estimates["method"]) == {"none", "mine", "oracle"}
    assert run(repeated.folder, None).info["repeat"]["agrees"]


def test_a_repeat_that_disagrees_says_so_and_never_replaces_the_stored_run(author):
    stored = run(small(), "out")
    table = Path("out/estimates.csv")
    estimate = str(stored.estimates["estimate"][1])
    table.write_text(table.read_text().replace(estimate, str(float(estimate) + 0.5)))
    before = contents(author / "out")
    result = invoke("run", "out/suite.yaml", "--jobs", 1)
    assert "does not agree with the 2 stored estimates. Different: 1. Largest difference: 0.5." in result.stdout
    with pytest.raises(netbench.InputError, match="left as it is"):
        run("out", "out")
    assert contents(author / "out") == before


def test_data_are_not_copied_and_are_found_by_their_content(author, hand_on, tmp_path):
    data = {"data/shift.txt": "7.125", "data/size.txt": "301", "code/tables/power.txt": "0.4375"}
    write(author, data | {"code/reader.py": READER, "unrelated.txt": ""})
    suite = small(
        datasets=[{"drawn": {"size": "data/size.txt"}}],
        methods=[{"reader": {"shift": ["data/shift.txt"]}}],
        plugins=["code/reader.py"],
    )
    first = run(suite, "results/out")
    assert run("results/out", "again").info["repeat"]["agrees"]
    given = hand_on("results/out")
    assert not [name for name in contents(given) if name.endswith(".txt")]

    for name in ("data/size.txt", "data/shift.txt", "code/tables/power.txt"):
        short_name = Path(name).name
        with pytest.raises(netbench.InputError, match=f'{short_name}", which cannot be found'):
            run(given, None)
        write(Path(), {short_name: "1"})
        with pytest.raises(netbench.InputError, match=f"{short_name}: its content differs"):
            run(given, None)
        write(Path(), {short_name: data[name]})
    assert numbers(run(given, None)).equals(numbers(first))


def test_a_variables_value_is_not_stored_and_a_plugins_own_cache_is_not_needed(author, hand_on, monkeypatch):
    caching = (
        "import os\nif os.path.exists('kept.txt'):\n    np.loadtxt('kept.txt')\nnp.savetxt('kept.txt', POWER[None])"
    )
    write(author, {"code/reader.py": READER + caching, "code/tables/power.txt": "1", "patients/shift.txt": "2"})
    monkeypatch.setenv("PRIVATE", str(author / "patients"))
    run(small(methods=[{"reader": {"shift": "${PRIVATE}/shift.txt"}}]), "out", plugins=["code/reader.py"])
    assert not any(b"patients" in content for content in contents(author / "out").values())

    given = hand_on("out")
    monkeypatch.delenv("PRIVATE")
    write(given, {"power.txt": "1", "shift.txt": "2"})
    assert run(given, None).info["repeat"]["agrees"]


def test_a_class_from_a_module_is_repeated_with_that_module(author, hand_on):
    write(author, {"code/handed_module.py": PLUGIN})
    sys.path.insert(0, str(author / "code"))
    cls = importlib.import_module("handed_module").Mine
    run(small(methods=["mine"]), "out", plugins=[cls])
    assert run("out", None, plugins=[cls]).info["repeat"]["agrees"]
    del sys.modules["handed_module"]
    assert run(hand_on("out"), None).info["repeat"]["agrees"]


def test_a_rerun_removes_stale_copies_and_none_of_the_users_files(author):
    out = author / "out"
    run("suite.yaml", out)
    run(small(), out)
    assert copies(out) == ["suite.yaml"]
    assert not (out / "plugins").exists()

    own = {"suite.yaml": json.dumps(small(methods=["mine"], plugins=["../code/mine.py"])), "plugins/mine.py": "# Mine"}
    write(out, own)
    for _ in range(2):
        run(out / "suite.yaml", out)
    assert {"suite-2.yaml", "plugins-2/mine.py"} < set(copies(out))
    assert run(out, "again").info["repeat"]["agrees"]
    run(small(), out)
    assert copies(out) == ["plugins/mine.py", "suite-2.yaml", "suite.yaml"]
    assert all((out / name).read_text() == text for name, text in own.items())


def test_edited_code_is_no_repeat_and_runs_as_an_ordinary_suite(author):
    run("suite.yaml", "out")
    write(author, {"out/plugins/handed_width.py": "WIDTH = 3\n"})
    with pytest.raises(netbench.InputError, match=r"handed_width\.py: this is not the file that the run stored"):
        run("out", None)
    assert "repeat" not in run("out/suite.yaml", "out").info
    assert Path("out/plugins/mine.py").read_text() == PLUGIN
    assert Path("out/plugins-2/handed_width.py").read_text() == "WIDTH = 3\n"


@pytest.mark.parametrize("name", ["../code/mine.py", "{author}/code/mine.py", "..\\code\\mine.py", "link/mine.py"])
def test_a_name_that_leads_outside_the_folder_is_neither_run_nor_removed(author, tmp_path, name):
    run("suite.yaml", "out")
    (author / "out/link").symlink_to(author / "code")
    record = Path("out/run.json")
    record.write_text(record.read_text().replace('"plugins/mine.py"', json.dumps(name.format(author=author))))
    (tmp_path / "canary").unlink()
    with pytest.raises(netbench.InputError):
        run("out", None)
    assert not (tmp_path / "canary").exists()
    run(small(), "out")
    assert Path("code/mine.py").exists()


def test_two_plugin_files_of_one_name_are_both_kept(author, hand_on):
    write(author, {"code/more/mine.py": PLUGIN.replace('"mine"', '"yours"')})
    run(small(methods=["mine", "yours"]), "out", plugins=["code/mine.py", "code/more/mine.py"])
    assert run(hand_on("out"), None).info["repeat"]["agrees"]


def test_a_class_from_a_script_is_repeated_without_the_script(author, hand_on, tmp_path):
    script = PLUGIN.partition("@netbench")[0] + "SECRET = 1\n"
    write(author, {"code/script.py": script})
    sys.path.insert(0, str(author / "code"))
    namespace = {"__name__": "__main__", "__file__": str(author / "code/script.py")}
    exec(compile(script, namespace["__file__"], "exec"), namespace)
    first = run(small(methods=["mine"]), "out", plugins=[namespace["Mine"]])
    (tmp_path / "canary").unlink()

    given = hand_on("out")
    assert numbers(run(given, None)).equals(numbers(first))
    assert not (tmp_path / "canary").exists()
    assert not any(b"SECRET" in content for content in contents(given).values())


def test_a_class_that_holds_data_must_be_passed(author, capsys):
    vectors = np.random.default_rng(0).normal(size=(300, 2))

    class Held(netbench.Embedder):
        name = "held"

        def embed(self, graph, rng):
            return vectors

    run(small(methods=["held"]), "out", plugins=[Held], progress=True)
    assert "it uses vectors, which holds data" in capsys.readouterr().err
    with pytest.raises(netbench.InputError, match=r"plugins=\[Held\]"):
        run("out", None)
    assert run("out", None, plugins=[Held]).info["repeat"]["agrees"]


def test_an_option_that_no_file_can_hold_stops_the_repeat(author):
    class Applied(netbench.Embedder):
        name = "applied"
        function: object

        def embed(self, graph, rng):
            return self.function(graph.degrees[:, None])

    run(small(methods=[{"applied": {"function": np.log1p}}]), "out", plugins=[Applied])
    with pytest.raises(netbench.InputError, match='Python objects that a file cannot hold, under "function"'):
        run("out", None)


def test_an_installed_plugin_is_named_with_its_version_and_not_copied(author, install, tmp_path):
    install("their-plugin", PLUGIN.replace("import handed_width", ""))
    run(small(methods=["mine"]), "out")
    assert copies(author / "out") == ["suite.yaml"]
    shutil.rmtree(tmp_path / "site/their_plugin-1.0.dist-info")
    with pytest.raises(netbench.InputError, match=r"Install their-plugin==1\.0"):
        run("out", None)


@pytest.mark.parametrize("name", ["run-format-1", "run-release-2"])
def test_a_folder_from_a_release_repeats_from_its_record(author, name):
    repeat = run(FIXTURES / name, None)
    assert repeat.estimates["draw"].equals(netbench.load(FIXTURES / name).estimates["draw"])
    assert repeat.info["repeat"]["absent"] == 0


def test_a_folder_that_kept_no_code_asks_for_it_and_runs_no_file_of_that_name(author, tmp_path):
    info = dict(run("suite.yaml", "out").info)
    del info["source"]
    Path("out/run.json").write_text(json.dumps(info))
    (tmp_path / "canary").unlink()
    with pytest.raises(netbench.InputError, match=r'"mine", from mine\.py, whose code was not kept'):
        run("out", None)
    assert not (tmp_path / "canary").exists()
    assert run("out", None, plugins=["code/mine.py"]).info["repeat"]["agrees"]


def test_a_shipped_suites_name_means_that_suite_and_a_path_means_the_folder(author):
    run(small(), "quick")
    shipped = invoke("run", "quick", "--dry-run")
    assert shipped.stdout.startswith("quick:")
    assert "give ./quick" in shipped.stderr
    assert invoke("run", "./quick", "--dry-run").stdout.startswith("tiny:")


def test_a_study_and_a_folder_that_is_no_run_are_refused_with_advice(author):
    with pytest.raises(netbench.InputError, match=r"holds no finished run.*give the file: suite\.yaml"):
        run(".", None)
    rng = np.random.default_rng(0)
    rows = [f"{unit},{unit % 2},{rng.normal()}" for unit in range(100)]
    links = [f"{unit},{(unit + 1) % 100}" for unit in range(100)]
    write(author, {"people.csv": "\n".join(["id,t,y", *rows]), "links.csv": "\n".join(["from,to", *links])})
    arguments = [
        "--edges",
        "links.csv",
        "--nodes",
        "people.csv",
        "--treatment",
        "t",
        "--outcome",
        "y",
        "--method",
        "spectral",
        "--folds",
        2,
    ]
    made = invoke("estimate", *arguments, "--set", "dimensions=2", "--out", "study")
    assert made.returncode == 0, made.stderr
    with pytest.raises(netbench.InputError, match="netbench estimate"):
        run("study", None)
