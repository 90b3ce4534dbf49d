"""Finding plugins: in packages, sound and not, and in files, scripts and notebooks."""

import json
import os
import subprocess
import sys

import pytest

import netbench
from netbench.cli.plugins import plugins as list_plugins
from netbench.discovery.registry import Registry

pytestmark = [pytest.mark.workers, pytest.mark.no_figures, pytest.mark.usefixtures("scratch")]

HOOK = "\n@netbench.hookimpl\ndef netbench_methods():\n    return [Mine]\n"


def method(name="mine", returns="graph.degrees[:, None]", top="", inside="pass", hook=HOOK):
    return f"""import numpy as np
import netbench
{top}
class Mine(netbench.Embedder):
    name = "{name}"

    def embed(self, graph, rng):
        {inside}
        return {returns}
{hook}"""


def suite(*methods, **keys):
    simulators = [{"confounded": {"confounder": "block"}}]
    data = {"datasets": [{"synthetic": {"nodes": 200}}], "simulators": simulators, "methods": list(methods)}
    return {"name": "trial", "folds": 2, **data, **keys}


def run(*methods, plugins=(), jobs=1, report=False, **keys):
    return netbench.run(suite(*methods, **keys), plugins=plugins, jobs=jobs, progress=False, report=report)


def test_a_package_that_fails_to_import_is_listed_and_stops_only_suites_that_name_it(install, capsys):
    install("broken", "import absent_library")
    install("quitter", "raise SystemExit(3)")
    install("sound", method("sound"))
    list_plugins()
    listing = capsys.readouterr().out
    assert 'broken: "broken" (broken) failed to import: ModuleNotFoundError: No module named \'absent_l' in listing
    assert "SystemExit: 3" in listing
    assert run("sound").failed.empty
    with pytest.raises(netbench.PluginError, match="absent_library"):
        run("broken")
    with pytest.raises(netbench.InputError, match=r'unknown method "inside-broken".*absent_library'):
        run("inside-broken")


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("@netbench.hookimpl\ndef netbench_estimater(): ...", 'Did you mean "netbench_estimators"?'),
        ("def netbench_estimators(): ...", "Put @netbench.hookimpl above it."),
        ("def netbench_estimator(): ...", "and name it netbench_estimators."),
        ("@netbench.hookimpl\ndef netbench_estimators(): 1 / 0", "ZeroDivisionError"),
        ("@netbench.hookimpl\ndef netbench_estimators(extra): ...", "extra"),
        ("@netbench.hookimpl\ndef netbench_estimators(): return Mine", "must return a list"),
        ("@netbench.hookimpl\ndef netbench_estimators(): return [Mine]", "not a subclass of netbench.Estimator"),
        (
            "class Half(netbench.Dataset): name = 'half'\n@netbench.hookimpl\ndef netbench_datasets(): return [Half]",
            "Half must define load()",
        ),
    ],
)
def test_a_faulty_hook_is_reported_and_the_packages_other_hooks_still_work(install, extra, words):
    install("partly", method() + extra)
    registry = Registry.discover()
    (fault,) = registry.faults
    assert fault.package == "partly"
    assert words in fault.message
    assert "mine" in registry.names()


def test_two_plugins_with_one_name_name_both_packages_and_stop_nothing_else(install):
    install("first-lab", method("twin"))
    install("second-lab", method("twin"))
    with pytest.raises(netbench.PluginError, match=r"(first-lab and second-lab|second-lab and first-lab)"):
        run("twin")
    assert Registry.discover().find("spectral", netbench.Method).name == "spectral"


def test_what_a_package_prints_on_import_stays_off_standard_output(install, capsys):
    install("chatty", method(top="print('hello')"))
    Registry.discover()
    assert tuple(capsys.readouterr()) == ("", "hello\n")


def test_wrong_shapes_and_nan_give_failed_rows_that_name_the_plugin(install):
    install("flat", method("flat", "graph.degrees"))
    install("holed", method("holed", "np.full((graph.n_nodes, 2), np.nan)"))
    rows = run("flat", "holed", "oracle").estimates.set_index("method")
    assert rows["status"].to_dict() == {"none": "ok", "flat": "failed", "holed": "failed", "oracle": "ok"}
    assert rows.loc["flat", "error"].startswith('the method "flat" returned features of shape (200,)')
    assert rows.loc["holed", "error"].startswith('the method "holed" returned 400 NaN')


def test_a_fifteen_line_plugin_appears_in_the_report_beside_the_built_ins(install):
    source = '''import numpy as np

import netbench


class Popularity(netbench.Embedder):
    """A power of each node's total link weight."""

    name = "popularity"
    exponent: float = 0.5

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        weight = graph.adjacency.sum(axis=1)
        return weight.reshape(-1, 1) ** self.exponent


@netbench.hookimpl
def netbench_methods():
    return [Popularity]
'''
    install("netbench-popularity", source)
    finished = run({"popularity": {"exponent": [0.5, 2]}}, {"spectral": {"dimensions": 4}}, report=True)
    assert finished.failed.empty
    page = finished.report.read_text()
    assert all(name in page for name in ("popularity[exponent=0.5]", "popularity[exponent=2]", "spectral"))


def test_a_fault_in_a_file_names_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("import netbench\n\nundefined\n")
    with pytest.raises(netbench.PluginError, match=r"mine\.py, line 3: failed to import: NameError"):
        Registry.discover(["mine.py"])


def test_a_file_named_twice_is_run_once(tmp_path):
    (tmp_path / "mine.py").write_text(method())
    assert len(Registry.discover(["mine.py", tmp_path / "mine.py"]).named("mine")) == 1


def test_files_in_two_folders_each_get_their_own_neighbour(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "settings_beside.py").write_text(f"NAME = 'from-{name}'")
        (tmp_path / name / "mine.py").write_text(
            method(top="from settings_beside import NAME").replace('"mine"', "NAME")
        )
    for name in "aba":
        assert f"from-{name}" in Registry.discover([f"{name}/mine.py"]).names()
    with pytest.raises(netbench.PluginError, match='different modules called "settings_beside"'):
        Registry.discover(["a/mine.py", "b/mine.py"])


ECHO = """import netbench
from near import TENS

class Echo(netbench.Estimator):
    name = "echo"
    needs = "labels"

    def estimate(self, sample, rng):
        import late
        return netbench.Estimate(({ones} + TENS + late.HUNDREDS) / 1000)
"""
ECHO_HOOK = "\n@netbench.hookimpl\ndef netbench_estimators():\n    return [Echo]\n"


@pytest.fixture
def save(tmp_path):
    """Edits keep a file's size and its time, which is the case that fools Python's bytecode cache."""

    def write(name, text):
        path = tmp_path / name
        before = path.stat() if path.exists() else None
        path.write_text(text)
        if before:
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    write("near.py", "TENS = 10")
    write("late.py", "from far import HUNDREDS")
    write("far.py", "HUNDREDS = 100")
    return write


def echoed(finished):
    assert finished.failed.empty, finished.failed["error"].tolist()
    return round(1000 * finished.estimates.set_index("estimator").loc["echo", "estimate"])


def test_edits_to_a_file_or_its_neighbours_are_never_served_from_the_cache(save):
    def again():
        return netbench.run(suite(plugins=["echo.py"], estimators=["echo"]), jobs=2, progress=False, report=False)

    save("echo.py", ECHO.format(ones=1) + ECHO_HOOK)
    assert echoed(again()) == 111
    assert again().info["execution"]["tasks_run"] == 0
    save("echo.py", ECHO.format(ones=2) + ECHO_HOOK)
    assert echoed(again()) == 112
    save("near.py", "TENS = 20")
    assert echoed(again()) == 122
    save("far.py", "HUNDREDS = 200")
    assert echoed(again()) == 222


def test_a_class_in_a_script_runs_on_two_cores_and_follows_edits(save, tmp_path):
    call = f"\nnetbench.run({json.dumps(suite(estimators=['echo']))}, 'out', plugins=[Echo], jobs=2, report=False)\n"

    def again():
        subprocess.run([sys.executable, "script.py"], check=True, capture_output=True)
        return netbench.load("out")

    save("script.py", ECHO.format(ones=1) + call)
    assert echoed(again()) == 111
    save("script.py", ECHO.format(ones=2) + call)
    assert echoed(again()) == 112
    save("far.py", "HUNDREDS = 200")
    assert echoed(again()) == 212


def test_a_class_in_a_notebook_runs_on_two_cores_and_follows_edits(save, tmp_path):
    sys.path.insert(0, "")
    cells = {"__name__": "__main__"}

    def again():
        return run(plugins=[cells["Echo"]], jobs=2, estimators=["echo"])

    exec(ECHO.format(ones=1), cells)
    assert echoed(again()) == 111
    assert again().info["execution"]["tasks_run"] == 0
    exec(ECHO.format(ones=2), cells)
    assert echoed(again()) == 112
    cells["TENS"] = 20
    assert echoed(again()) == 122
    save("far.py", "HUNDREDS = 200")
    assert echoed(again()) == 222
