"""Runs every `sh` and `python` block of the README and the docs, in order, in an empty folder for each page.

A block's first line may change that:
- `# file: NAME` saves it under that name.
- `# Needs a download: FOLDER` runs it where NETBENCH_DATA has that folder. Any other download is not run.
- `# Takes ...` is too slow for a test, so its suites are run with --dry-run and its scripts with --help.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from netbench.planning.suite import Settings, read_suite

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BUILD_FIGURES = {"reports.md", "plugin-reference.md"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def shell_prelude(packages):
    """pip installs into a scratch folder. make, which would run these very tests, only shows its plan.

    Tests run side by side, so a second worker would only cost the time that it takes to start. More splits
    and folds would only repeat the first.
    """
    python = shlex.quote(sys.executable)
    return f"""
        set -euo pipefail
        pip() {{ shift; {python} -m pip install -q --no-deps --no-build-isolation --target {packages} "$@"; }}
        netbench() {{
            case "$1" in run | estimate | embed) set -- "$1" --jobs 1 "${{@:2}}" ;; esac
            case "$1" in estimate) set -- "$1" --splits 1 --folds 2 "${{@:2}}" ;; esac
            command netbench "$@"
        }}
        make() {{ command make -n -C {shlex.quote(str(ROOT))} "$@"; }}
    """


def rehearsed(code):
    code = re.sub(r"(?<![\w/])(benchmarks/|results/reference/\S+\.yaml)", rf"{ROOT}/\1", code)
    code = re.sub(r"(netbench run [^;\n]+)", r"\1 --dry-run", code)
    return re.sub(r"(python \S+\.py)", r"\1 --help", code)


@each_page
def test_the_examples_run(page, tmp_path, request):
    if page.name not in BUILD_FIGURES:
        request.getfixturevalue("blank_figures")
    packages = tmp_path / ".packages"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(packages), os.environ.get("PYTHONPATH")])),
    }
    for language, code in blocks(page):
        first = code.partition("\n")[0]
        assert language in ("sh", "python", "yaml", "toml", "text"), f"a block in an unknown language: {first}"
        if first.startswith("# file: "):
            (tmp_path / first.removeprefix("# file: ")).write_text(code)
            continue
        if first.startswith("# Needs a download"):
            folder = re.fullmatch(r"# Needs a download: ([\w-]+)", first)
            if not (folder and Path(os.environ.get("NETBENCH_DATA", tmp_path), folder[1]).is_dir()):
                continue
        if language in ("sh", "python"):
            script = shell_prelude(packages) + (rehearsed(code) if first.startswith("# Takes") else code)
            command = ["bash", "-c", script] if language == "sh" else [sys.executable, "-c", code]
            result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert result.returncode == 0, f"{code}\n{result.stderr}"


@each_page
def test_links_within_the_project_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_suite_reference_names_every_key():
    text = (ROOT / "docs" / "suites.md").read_text()
    assert [key for key in Settings.model_fields if f"| `{key}` |" not in text] == []


@pytest.mark.parametrize(
    "path", [*ROOT.glob("results/reference/*.yaml"), *ROOT.glob("benchmarks/suites/*.yaml")], ids=lambda path: path.name
)
def test_the_suites_behind_the_figures_are_valid(path, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", "data")
    assert read_suite(path).name == path.stem
