import shutil
import subprocess
import sys
from importlib.metadata import version

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import netbench
from builders import invoke
from netbench.execution.store import Store
from netbench.report import drawing, pictures
from netbench.report.blocks import Chart
from netbench.report.files import stems
from netbench.report.pictures import drawable, picture

NASTY = "<script>alert(1)</script> $\\oops$ ../../東京"
CHART = Chart("c", "", "curves", pd.DataFrame({"panel": [NASTY], "entry": "_a", "x": 0, "y": 0.5}))


@pytest.fixture(scope="module")
def drawn(real, tmp_path_factory):
    """The real run's whole report, and the cache that holds its figures."""
    cache, folder = tmp_path_factory.mktemp("figures"), tmp_path_factory.mktemp("report")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(cache))
        assert invoke("report", real.folder, "--out", folder).returncode == 0
    return folder / "report.html", cache


def files(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_report_opens_offline_in_chromium(drawn):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    report, errors, requests = drawn[0], [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        tab = browser.new_page(viewport={"width": 390, "height": 800})
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("pageerror", errors.append)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(report.as_uri())
        assert "of the unadjusted bias" in tab.locator(".lead").first.inner_text()
        assert [tab.locator(f"{tag}:visible").count() for tag in ("table", "img")] == [1, 1]
        assert tab.evaluate("document.documentElement.scrollHeight") < 2500
        for summary in tab.locator("summary").all():
            summary.click()
        for name in ("table1-blocks", "table2-blocks"):
            assert tab.locator(f"#table-{name} td.best").first.is_visible()
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == len(list(report.parent.glob("figures/*.png"))) == 10
        assert min(widths) > 500
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        browser.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_a_second_report_has_the_same_bytes_and_loads_no_plotting_library(real, drawn, tmp_path, monkeypatch):
    monkeypatch.setenv("NETBENCH_CACHE", str(drawn[1]))
    script = (
        "import sys, netbench.cli;"
        "netbench.cli.app(['report', sys.argv[1], '--out', sys.argv[2]], standalone_mode=False);"
        "print([name for name in ('matplotlib', 'scipy.stats') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script, real.folder, tmp_path], capture_output=True, text=True)
    assert done.stdout.endswith("\n[]\n"), done.stderr
    assert files(tmp_path) == files(drawn[0].parent)
    assert max(len(content) for name, content in files(tmp_path).items() if name.startswith("figures/")) < 100_000


def test_drawing_is_reproducible_whatever_the_users_settings_and_leaves_them_alone(tmp_path):
    (tmp_path / "file").touch()
    unwritable = Store(tmp_path / "file")
    first = picture(CHART, {}, unwritable)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = matplotlib.rcParams.copy()
        assert vars(picture(CHART, {}, unwritable)) == vars(first)
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert (first.files["png"][:4], first.files["pdf"][:4]) == (b"\x89PNG", b"%PDF")
    assert pyplot.get_fignums() == []


def test_another_version_of_seaborn_does_not_get_the_cached_picture(tmp_path, monkeypatch):
    store = Store(tmp_path)
    monkeypatch.setattr(pictures, "_drawing_code_digest", pictures._drawing_code_digest.__wrapped__)
    monkeypatch.setattr(drawing, "draw", lambda *_: {"png": b"old"})
    picture(CHART, {}, store)
    monkeypatch.setattr(drawing, "draw", lambda *_: {"png": b"new"})
    assert picture(CHART, {}, store).files == {"png": b"old"}
    monkeypatch.setattr(pictures, "version", lambda name: "99" if name == "seaborn" else version(name))
    assert picture(CHART, {}, store).files == {"png": b"new"}


def test_lines_of_one_colour_have_their_own_markers_and_dashes():
    points = pd.DataFrame({"entry": list("aabbcc"), "x": [0, 1] * 3, "y": [0, 1, 1, 2, 2, 3]})
    points, _ = drawable(Chart("c", "", "curves", points), dict.fromkeys("abc", "red"))
    with drawing.style():
        (axes,) = drawing.figure_of("curves", points).axes
    assert [line.get_ydata().tolist() for line in axes.lines] == [[0, 1], [1, 2], [2, 3]]
    assert (
        len({line.get_marker() for line in axes.lines})
        == len({line._unscaled_dash_pattern for line in axes.lines})
        == 3
    )


def test_names_and_paths_do_not_escape(made, page, tmp_path):
    def edit(info):
        info["suite"]["datasets"] = [{"files": {"edges": "/home/ana/links.csv"}}]
        info["datasets"][NASTY]["warnings"] = ["/home/ana/links.csv: <b>odd</b>"]

    run = made({NASTY: [1.0, 1.1], "broken": [None, None]}, name=NASTY, dataset=NASTY, folder="a/b/run", edit=edit)
    html = page(run)
    assert "<script" not in html
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $\\oops$ ../../東京" in html
    assert "…/links.csv: &lt;b&gt;odd" in html
    assert "/home/ana" not in html
    assert str(tmp_path) not in html
    assert all(name.startswith("a/b/run/") and name.count("/") <= 4 for name in files(tmp_path))


def test_stems_never_collide():
    assert stems(["a b", "a/b", "A-b", "a-b-2", "../x"]) == ["a-b", "a-b-2", "A-b-3", "a-b-2-2", "x"]


def test_a_redraw_removes_only_what_netbench_wrote(made, page):
    folder = made({"m": [1.0]}, dataset="old", folder="run").folder
    page(netbench.load(folder))
    (folder / "tables/mine.csv").write_text("mine")
    (folder / "tables/table1-old.tex").write_text("edited")
    page(made({"m": [1.0]}, dataset="new", folder="run"))
    assert [name for name in files(folder) if "old" in name] == ["tables/table1-old.tex"]
    assert {"tables/mine.csv", "tables/table1-new.md", "figures/estimates-new.pdf"} <= files(folder).keys()


def test_runs_with_nothing_to_rank_still_get_a_report(made, page):
    assert "every task failed" in page(made({("none", "unadjusted"): [None], "m": [None]}))
    assert "no ranked method has a result" in page(made({("none", "unadjusted"): [4.0, 4.1]}))
    assert "the unadjusted estimate failed" in page(made({("none", "unadjusted"): [None], "m": [1.0]}))


def test_plugin_sections_are_escaped_and_fail_alone(made, page):
    class Broken(netbench.ReportSection):
        name = "broken"

        def render(self, run):
            run.estimates["status"] = "spoilt"
            raise RuntimeError("<oops>")

    class Empty(netbench.ReportSection):
        name = "empty"
        title = "Nothing to say"

        def render(self, run):
            return []

    class Good(netbench.ReportSection):
        name = "../good"
        title = "<Good>"

        def render(self, run):
            table = pd.DataFrame({"x": [0.5]}, index=pd.Index(["=1+1"], name="key"))
            return [f"<i>{len(run.failed)} failed</i>", table, Figure(figsize=(1, 1))]

    run = made({"m": [1.0]})
    html = page(run, Broken, Empty, Good)
    assert "failed: RuntimeError: &lt;oops&gt;" in html
    assert "Nothing to say" not in html
    assert "<h2>&lt;Good&gt;</h2>" in html
    assert "&lt;i&gt;0 failed&lt;/i&gt;" in html
    assert (run.folder / "tables/section-..-good.csv").read_text() == "key,x\n'=1+1,0.5\n"
    assert (run.folder / "figures/section-..-good.pdf").read_bytes().startswith(b"%PDF-")


@pytest.mark.no_figures
def test_a_report_without_figures_keeps_its_tables_and_says_so(real, tmp_path):
    assert invoke("report", real.folder, "--out", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "tables" / "ranking.csv").is_file()
    assert ("NETBENCH_NO_FIGURES" in page, "<img" in page, list(tmp_path.glob("figures/*"))) == (True, False, [])
