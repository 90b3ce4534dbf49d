"""Output that is redirected under an encoding which lacks netbench's symbols."""

import ast
import contextlib
import io
import json
import re
import sys
from pathlib import Path

import pytest

import netbench
from builders import tiny_suite
from netbench.cli import main
from netbench.core.symbols import encodable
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


@pytest.mark.no_figures
def test_the_tables_of_a_run_have_plain_signs(tmp_path, monkeypatch):
    suite = tiny_suite(simulators=[{"confounded": {"confounder": "block", "beta": -10}}])
    (tmp_path / "suite.yaml").write_text(json.dumps(suite))
    command = ["run", tmp_path / "suite.yaml", "--out", tmp_path / "out"]
    negative_numbers = re.findall(r"−([\d.]+)", output_of(command, "utf-8", monkeypatch))
    assert negative_numbers
    for encoding in ("cp1252", "ascii"):
        text = output_of(command, encoding, monkeypatch)
        assert "\\" not in text
        assert all(f"-{number}" in text for number in negative_numbers)


def test_json_keeps_its_text_under_ascii(tmp_path, monkeypatch):
    (tmp_path / "people.csv").write_text("id,résumé−β\n1,0\n2,1\n3,1\n", "utf-8")
    (tmp_path / "links.csv").write_text("source,target\n1,2\n2,3\n")
    command = ["read", "--edges", tmp_path / "links.csv", "--nodes", tmp_path / "people.csv", "--json"]
    assert "résumé−β" in str(json.loads(output_of(command, "ascii", monkeypatch)))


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
    assert [symbol for symbol in symbols if "\\" in encodable(symbol, stream("ascii"))] == []
