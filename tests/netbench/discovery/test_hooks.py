"""Hook functions and wrappers behave as pluggy documents them, and a broken one harms only what names it."""

import sys
import textwrap

import pytest

import netbench
from netbench.discovery.registry import Registry

HEADER = """import netbench

def embedder(called):
    class Degree(netbench.Embedder):
        name = called

        def embed(self, graph, rng):
            return graph.degrees[:, None]

    return Degree

def names(results):
    return [[cls.name for cls in classes] for classes in results]

def without(name, results):
    return [[cls for cls in classes if cls.name != name] for classes in results]
"""


def hook(body, marks="", name="netbench_methods", arguments=""):
    return f"\n@netbench.hookimpl({marks})\ndef {name}({arguments}):\n{textwrap.indent(body, '    ')}\n"


def plain(name, marks=""):
    return HEADER + hook(f"print('{name} ran')\nreturn [embedder('{name}')]", marks)


def wrapper(body, marks="wrapper=True"):
    return HEADER + hook(body, marks)


def suite(*methods, **keys):
    return {
        "datasets": [{"synthetic": {"nodes": 200}}],
        "simulators": [{"confounded": {"confounder": "block"}}],
        "methods": list(methods),
        "folds": 2,
        **keys,
    }


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a plugin file in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write(name, source):
        path = tmp_path / name
        path.write_text(source)
        return path

    return write


class Passed(netbench.Embedder):
    name = "passed"

    def embed(self, graph, rng):
        return graph.degrees[:, None]


@pytest.mark.parametrize(
    ("marks", "body"),
    [
        ("wrapper=True", "results = yield\nSEEN.append(results)\nreturn results"),
        ("hookwrapper=True", "outcome = yield\nSEEN.append(outcome.get_result())"),
    ],
)
def test_a_wrapper_sees_each_functions_list_from_packages_files_and_classes(install, save, marks, body):
    install("watcher", "SEEN = []\n" + wrapper(body, marks))
    install("other-lab", plain("installed"))
    install("silent-lab", HEADER + hook("return None"))
    registry = Registry.discover([Passed])
    registry.add_file(save("mine.py", plain("local")))

    assert not registry.faults
    watcher = sys.modules["watcher"]
    (results,) = watcher.SEEN
    names = watcher.names(results)
    assert names[:2] == [["local"], ["passed"]]
    assert ["installed"] in names
    assert any("spectral" in group for group in names)
    assert all(type(classes) is list and classes for classes in results)


CHANGES = {
    "wrapper=True": "results = yield\nreturn [*without('mmsb', without('spectral', results)), NEW]",
    "hookwrapper=True": (
        "outcome = yield\noutcome.force_result([*without('mmsb', without('spectral', outcome.get_result())), NEW])"
    ),
}


@pytest.mark.parametrize("marks", CHANGES)
def test_a_wrapper_removes_replaces_and_adds_and_each_class_keeps_its_origin(install, marks):
    install("curator", wrapper(CHANGES[marks], marks) + "NEW = [embedder('spectral'), embedder('added')]")
    install("other-lab", plain("installed"))
    registry = Registry.discover()

    def origin(name):
        (plugin,) = registry.named(name, netbench.Method)
        return plugin.package, plugin.version

    assert not registry.faults + registry.clashes()
    assert origin("spectral") == origin("added") == ("curator", "1.0")
    assert origin("installed") == ("other-lab", "1.0")
    assert origin("oracle") == ("netbench", netbench.__version__)
    with pytest.raises(netbench.InputError, match=r'unknown method "mmsb".*wrapper in curator removed it.*Installed'):
        registry.find("mmsb", netbench.Method)


def test_an_old_style_wrapper_may_change_the_results_in_place(install):
    install("curator", wrapper("outcome = yield\noutcome.get_result().append([embedder('added')])", "hookwrapper=True"))
    assert "added" in Registry.discover().names()


def test_functions_are_called_in_pluggys_order_and_each_only_once(save, capsys):
    def announcing(name, marks):
        return wrapper(f"print('{name} opens')\nresults = yield\nprint('{name} closes')\nreturn results", marks)

    sources = [
        plain("first", "tryfirst=True"),
        announcing("outer", "wrapper=True, tryfirst=True"),
        plain("older"),
        announcing("middle", "wrapper=True"),
        plain("newer"),
        announcing("inner", "wrapper=True, trylast=True"),
        plain("last", "trylast=True"),
    ]
    registry = Registry.discover()
    for number, source in enumerate(sources):
        registry.add_file(save(f"file{number}.py", source))
    registry.names()
    registry.find("older", netbench.Method)

    printed = capsys.readouterr()
    assert not printed.out
    assert printed.err.splitlines() == [
        *("outer opens", "middle opens", "inner opens"),
        *("first ran", "newer ran", "older ran", "last ran"),
        *("inner closes", "middle closes", "outer closes"),
    ]


def test_a_file_added_after_a_look_up_reruns_the_wrappers_alone(install, save, capsys):
    install("other-lab", plain("installed"))
    install("curator", wrapper("return without('local', (yield))"))
    registry = Registry.discover()
    before = registry.named("installed")
    registry.add_file(save("mine.py", plain("local")))
    assert "local" not in registry.names()
    assert registry.named("installed") == before
    assert capsys.readouterr().err == "installed ran\nlocal ran\n"


def test_specname_lets_one_module_have_a_function_and_its_wrapper(install):
    wrapping = hook("return without('mmsb', (yield))", "wrapper=True, specname='netbench_methods'", "netbench_curate")
    install("both", plain("mine") + wrapping)
    names = Registry.discover().names()
    assert "mine" in names
    assert "mmsb" not in names


def test_an_optional_hook_that_netbench_lacks_is_no_fault(install):
    install("ahead", plain("mine") + hook("1 / 0", "optionalhook=True", "netbench_future_things"))
    registry = Registry.discover()
    assert not registry.faults
    assert "mine" in registry.names()


def test_a_built_in_still_gives_way_under_a_wrapper(install):
    install("rebuilder", wrapper("results = yield\nreturn [[cls for classes in results for cls in classes]]"))
    install("other-lab", plain("vectors"))
    (plugin,) = Registry.discover().named("vectors")
    assert plugin.package == "other-lab"


def test_a_class_that_one_wrapper_removes_and_another_restores_keeps_its_origin(install):
    install("remover", wrapper("return without('spectral', (yield))", "wrapper=True, trylast=True"))
    install("restorer", wrapper("from netbench_methods import Spectral\nreturn [*(yield), [Spectral]]"))
    (plugin,) = Registry.discover().named("spectral")
    assert plugin.package == "netbench"


@pytest.mark.parametrize("files", [["copier.py", "mine.py"], ["mine.py", "copier.py"]])
def test_a_suites_wrapper_builds_on_another_file_in_either_order(save, files):
    copying = """results = yield
(original,) = [cls for classes in results for cls in classes if cls.name == "local"]
class Copy(original):
    name = "copy"
return [*results, [Copy]]"""
    save("copier.py", wrapper(copying))
    save("mine.py", plain("local"))
    finished = netbench.run(suite("copy", plugins=files), jobs=1, progress=False, report=False)
    assert finished.failed.empty
    packages = {plugin["name"]: plugin["package"] for plugin in finished.info["plugins"]}
    assert packages["copy"] == "copier.py"


BROKEN = {
    "raises": (HEADER + hook("1 / 0"), "ZeroDivisionError"),
    "exits": (HEADER + hook("raise SystemExit(3)"), "SystemExit: 3"),
    "returns rubbish": (HEADER + hook("return 7"), "must return a list"),
    "takes an argument": (HEADER + hook("return []", arguments="extra"), "extra"),
    "is misspelt": (HEADER + hook("return (yield)", "wrapper=True", "netbench_method"), "Did you mean"),
    "wrapper takes an argument": (HEADER + hook("return (yield)", "wrapper=True", arguments="extra"), "extra"),
    "wrapper raises before": (wrapper("1 / 0\nyield"), "ZeroDivisionError"),
    "wrapper raises after": (wrapper("results = yield\nresults[0].clear()\nresults.clear()\n1 / 0"), "ZeroDivision"),
    "wrapper exits": (wrapper("yield\nraise SystemExit(3)"), "SystemExit: 3"),
    "wrapper is no generator": (wrapper("return []"), "not a generator"),
    "wrapper never yields": (wrapper("return []\nyield"), "did not yield"),
    "wrapper yields twice": (wrapper("yield\nyield\nreturn []"), "second yield"),
    "wrapper returns None": (wrapper("yield"), "list of lists"),
    "wrapper returns a flat list": (wrapper("yield\nreturn [embedder('flat')]"), "list of lists"),
    "wrapper returns no classes": (wrapper("yield\nreturn [['spectral']]"), "not a subclass"),
    "wrapper has both styles": (wrapper("yield", "wrapper=True, hookwrapper=True"), "mutually exclusive"),
    "old wrapper raises before": (wrapper("1 / 0\nyield", "hookwrapper=True"), "ZeroDivisionError"),
    "old wrapper raises after": (wrapper("(yield).force_result([])\n1 / 0", "hookwrapper=True"), "ZeroDivisionError"),
    "old wrapper yields twice": (wrapper("yield\nyield", "hookwrapper=True"), "second yield"),
    "old wrapper forces None": (wrapper("(yield).force_result(None)", "hookwrapper=True"), "list of lists"),
    "old wrapper forces an error": (wrapper("(yield).force_exception(KeyError(1))", "hookwrapper=True"), "KeyError"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_function_is_reported_and_takes_nothing_from_the_others(install, case):
    source, words = BROKEN[case]
    install("other-lab", plain("installed"))
    install("inner-lab", wrapper("return [*(yield), [embedder('inner')]]", "wrapper=True, trylast=True"))
    install("outer-lab", wrapper("return [*(yield), [embedder('outer')]]", "wrapper=True, tryfirst=True"))
    sound_names = Registry.discover().names()
    assert {"installed", "inner", "outer", "spectral"} <= set(sound_names)

    install("broken", source)
    registry = Registry.discover()
    (fault,) = registry.faults
    assert fault.package == "broken"
    assert words in fault.message
    assert registry.names() == sound_names
    with pytest.raises(netbench.PluginError, match=words):
        registry.find("broken", netbench.Method)


def test_a_broken_installed_wrapper_is_not_blamed_on_a_suites_file(install, save):
    install("broken", wrapper("yield"))
    save("mine.py", plain("local"))
    assert netbench.run(suite("local", plugins=["mine.py"]), jobs=1, progress=False, report=False).failed.empty


@pytest.mark.parametrize("case", ["raises", "wrapper raises after"])
def test_a_broken_function_in_a_file_stops_the_suite_that_asks_for_the_file(save, case):
    source, words = BROKEN[case]
    path = save("mine.py", source)
    with pytest.raises(netbench.PluginError, match=rf"mine\.py: netbench_methods failed: {words}") as caught:
        netbench.run(suite("spectral", plugins=["mine.py"]), jobs=1, progress=False, report=False)
    assert "estimators" not in str(caught.value)

    registry = Registry.discover()
    registry.add_file(path, named_at="suite.yaml, line 2")
    with pytest.raises(netbench.PluginError, match=r"^suite\.yaml, line 2: mine\.py: "):
        registry.names()
