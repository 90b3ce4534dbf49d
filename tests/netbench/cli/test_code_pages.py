"""Output that is redirected under an encoding which lacks netbench's symbols."""

import ast
import contextlib
import io
import json
import sys
from pathlib import Path

import pytest

import netbench
from netbench.cli import main
from netbench.core.symbols import printable
from netbench.execution.runner import Runner

ROOT = Path(netbench.__file__).parents[1]


def stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


def output_of(arguments, encoding, monkeypatch):
    output = stream(encoding)
    monkeypatch.setattr(sys, "argv", ["netbench", *map(str, arguments)])
    with contextlib.redirect_stdout(output), pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code == 0
    return output.buffer.getvalue().decode(encoding)


@pytest.fixture
def study(tmp_path):
    rows = [f"{i},{i % 2},{i // 2 % 7 - 10 * (i % 2)}" for i in range(60)]
    (tmp_path / "people.csv").write_text("\n".join(["id,t,résumé−β", *rows]), "utf-8")
    (tmp_path / "links.csv").write_text("\n".join(["source,target", *(f"{i},{i + 1}" for i in range(59))]))
    files = ["--edges", tmp_path / "links.csv", "--nodes", tmp_path / "people.csv"]
    return ["estimate", *files, "--treatment", "t", "--outcome", "résumé−β", "--estimator", "unadjusted"]


def test_a_minus_sign_is_a_hyphen_under_cp1252(study, monkeypatch):
    assert "−10" in output_of(study, "utf-8", monkeypatch)
    text = output_of(study, "cp1252", monkeypatch)
    assert "-10" in text
    assert "résumé-beta" in text
    assert "\\u" not in text


def test_json_keeps_its_text_under_ascii(study, monkeypatch):
    answer = json.loads(output_of([*study, "--json"], "ascii", monkeypatch))
    assert "résumé−β" in str(answer)


def test_the_notes_of_a_run_from_python_are_spelt_out():
    with contextlib.redirect_stderr(stream("ascii")) as errors:
        Runner().say(["−1 ± 2, Zoë"])
    assert errors.buffer.getvalue() == b"-1 +/- 2, Zo\\xeb\n"


def test_each_symbol_in_the_text_of_the_source_has_a_plain_spelling():
    # The reader's symbols are those that it looks for in users' files, and LaTeX's those that it translates.
    paths = [*ROOT.glob("netbench/**/*.py"), *ROOT.glob("plugins/netbench_*/**/*.py")]
    symbols = set()
    for path in paths:
        source = path.read_text("utf-8")
        if source.isascii() or "reading" in path.parts or path.stem.startswith("latex"):
            continue
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                symbols.update(character for character in node.value if not character.isascii())
    assert "−" in symbols
    assert [symbol for symbol in symbols if "\\" in printable(symbol, stream("ascii"))] == []
