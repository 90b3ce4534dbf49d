import io
import itertools
import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
import seaborn as sns
from matplotlib import pyplot
from matplotlib.text import Text

import netbench
from netbench.core import defaults
from netbench.discovery.registry import Registry
from netbench.report import plots
from netbench.report.colours import BY_NAME, are_close, as_hex, entry_colours

pytestmark = pytest.mark.filterwarnings("error")

NASTY = "a_b $x$ 5% <i>"
SIZES = ("font.size", "axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")
PAPER = {**sns.axes_style("ticks"), **dict.fromkeys(SIZES, 9), "font.family": "serif"}


@pytest.fixture
def small(made):
    return made({"spectral": [1.0, 1.2], NASTY: [2.0, 2.1]}, settings=[{"beta": 1.0}, {"beta": 10.0}])


@pytest.fixture
def plot_real(real, real_report, monkeypatch):
    """`Run.plot` of the real run, without working out its report again."""
    monkeypatch.setattr(plots, "_contents", lambda run: real_report.contents)
    return real.plot


def shown_texts(figure):
    """Return the texts that saving the figure draws."""
    drawn = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, renderer: drawn.append(text))
        figure.canvas.draw()
    return [text for text in drawn if text.get_visible() and text.get_text().strip()]


def row_names(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


@pytest.mark.parametrize("name", ["ranking", "estimates-blocks", "curve-beta", "overlap", "honesty"])
def test_no_text_is_clipped_or_overlaps_at_a_columns_width(plot_real, name):
    long_name = "A spectral embedding with a long name (ours)"
    with matplotlib.rc_context(PAPER):
        figure = plot_real(name, width=3.25, names={"spectral": long_name})
    boxes = [text.get_window_extent() for text in shown_texts(figure)]
    assert figure.get_figwidth() == 3.25
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert "(ours)" in "".join(text.get_text() for text in shown_texts(figure))


def test_a_figure_keeps_the_callers_theme_and_saves_truetype_later(small):
    theme = {**PAPER, "font.serif": ["STIXGeneral"], "text.usetex": True, "figure.figsize": (4, 3)}
    with matplotlib.rc_context({**theme, "axes.facecolor": "ivory"}):
        before = dict(dict.items(matplotlib.rcParams))
        figure = small.plot()
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert pyplot.get_fignums() == []
    assert figure.axes[0].get_facecolor() == matplotlib.colors.to_rgba("ivory")
    assert f"{NASTY} + aiptw" in row_names(figure)
    looks = {
        (text.get_fontname(), text.get_size(), text.get_usetex(), text.get_parse_math()) for text in shown_texts(figure)
    }
    assert looks == {("STIXGeneral", 9, False, False)}

    pdf = io.BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        figure.savefig(pdf, format="pdf")
    assert b"/MediaBox [ 0 0 288 216 ]" in pdf.getvalue()
    assert b"/CIDFontType2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_callers_layout_engine_does_not_move_a_panel_onto_the_legend(plot_real):
    with matplotlib.rc_context({"figure.constrained_layout.use": True}):
        figure = plot_real("curve-beta")
        figure._repr_png_()
        figure.canvas.draw()
    assert figure.axes[-1].get_tightbbox().y0 >= figure.legends[0].get_window_extent().y1


def test_entries_panels_and_colours_are_chosen(plot_real):
    chosen = {"entries": ["spectral + q", "unadjusted"], "colours": {"spectral": "red"}}
    figure = plot_real("honesty", panels=["No answer, %", "False alarms, %"], columns=1, **chosen)
    assert [axes.get_title() for axes in figure.axes] == ["No answer, %", "False alarms, %"]
    assert row_names(figure) == ["spectral + q", "unadjusted"]
    assert figure.axes[0].get_position().x0 == figure.axes[1].get_position().x0
    assert figure.axes[0].collections[0].get_facecolor()[0].tolist() == [1, 0, 0, 1]
    assert all(axes.get_xlim()[1] >= 100 for axes in figure.axes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"name": "rank"}, 'unknown figure "rank".*"ranking"'),
        ({"wide": 3}, 'unknown option "wide".*"width"'),
        ({"width": "3in"}, "width must be"),
        ({"height": float("nan")}, "height must be"),
        ({"figsize": 3}, "figsize must be"),
        ({"figsize": (3, 2), "width": 3}, "not both"),
        ({"names": {"spectra": "S"}}, '"spectra", which is not in this run'),
        ({"entries": ["mine"]}, 'unknown entry "mine".*"spectral . q"'),
        ({"name": "honesty", "panels": "x"}, 'unknown panel "x".*"No answer, %"'),
        ({"colours": {"spectral": "reddish"}}, "does not know"),
        ({"columns": 0}, "columns must be"),
    ],
)
def test_a_bad_name_or_option_is_refused_with_the_choices(plot_real, options, words):
    with pytest.raises(netbench.InputError, match=words):
        plot_real(**options)


def test_the_figures_are_the_reports_with_those_of_the_runs_own_sections(small, page):
    class Own(netbench.ReportSection):
        name = "own"

        def render(self, run):
            figure, axes = pyplot.subplots()
            axes.set_title(str(len(run.figures)))
            return [figure]

    page(small, Own)
    run = replace(small, sections=(Own,))
    written = {path.name for path in small.folder.glob("figures/*")}
    assert written == {f"{name}.{suffix}" for name in run.figures for suffix in ("png", "pdf", "svg")}
    assert set(run.figures) - set(pickle.loads(pickle.dumps(run)).figures) == {"section-own"}

    pdf = io.BytesIO()
    run.plot("section-own", width=3.25).savefig(pdf, format="pdf")
    assert b"/MediaBox [ 0 0 234 " in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue() + (small.folder / "figures/section-own.pdf").read_bytes()
    assert pyplot.get_fignums() == []


def test_a_notebook_shows_the_ranking_and_one_figure(small):
    html = small._repr_html_()
    assert html.count("<table") == html.count("<img") == 1
    assert "&lt;i&gt;" in html
    assert "<i>" not in html


def test_a_method_has_one_colour_in_every_run(made):
    first = entry_colours(made({"mine": [1.0], "spectral": [1.0]}))
    second = entry_colours(made({"other": [1.0], "spectral[dimensions=4]": [1.0], ("mine", "q"): [1.0]}))
    assert first["mine + aiptw"] == second["mine + q"]
    assert first["spectral + aiptw"] == second["spectral[dimensions=4] + aiptw"]
    assert not any(are_close(as_hex(first["mine + aiptw"]), as_hex(BY_NAME + name)) for name in defaults.COLOURS)


def test_each_built_in_method_has_a_colour_of_its_own():
    plugins = [plugin for plugin in Registry.discover().plugins if plugin.package == "netbench"]
    assert {plugin.cls.name for plugin in plugins if plugin.cls.kind == "method"} <= defaults.COLOURS.keys()
    colours = [matplotlib.colors.to_rgb(as_hex(BY_NAME + name)) for name in defaults.COLOURS]
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in itertools.combinations(colours, 2)) > 0.18
