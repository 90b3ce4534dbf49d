"""Runs every `sh` and `python` block of the README and the docs, in order, in an empty folder for each page.

A block's first line may change that:
- `# file: NAME` saves it under that name.
- `# Needs a download: FOLDER` runs it where NETBENCH_DATA has that folder. Any other download is not run.
- `# Takes ...` is too slow for a test, so its suites are run with --dry-run and its scripts with --help.

Starting Python takes seconds. So a `python` block runs in this process, as a notebook's cell does. bash runs each
`sh` block, and hands its netbench commands to this process, which calls the command's entry point.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from builders import invoke
from netbench.planning.suite import Settings, read_suite

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_ABOUT_FIGURES = {"reports.md", "figures.md", "plugin-reference.md"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def shell_prelude(folder):
    """pip installs into a scratch folder. make, which would run these very tests, only shows its plan.

    netbench writes its working folder and its arguments to descriptor 3, and reads its exit status from descriptor 4.
    More splits and folds of an estimate would only repeat the first.
    """
    python = shlex.quote(sys.executable)
    scratch = shlex.quote(str(folder))
    return f"""
        set -euo pipefail
        exec 3>&1 4<&0 < /dev/null > /dev/null 2> {scratch}/.stderr
        python() {{ {python} "$@"; }}
        pip() {{ shift; python -m pip install -q --no-deps --no-build-isolation --target {scratch}/.packages "$@"; }}
        make() {{ command make -n -C {shlex.quote(str(ROOT))} "$@"; }}
        netbench() {{
            case "$1" in estimate) set -- "$1" --splits 1 --folds 2 "${{@:2}}" ;; esac
            local IFS=$'\\t' status
            echo "$PWD$IFS$*" >&3
            read -r status <&4
            cat {scratch}/.stdout
            return "$status"
        }}
    """


def rehearsed(code):
    code = re.sub(r"(?<![\w/])(benchmarks/|results/reference/\S+\.yaml)", rf"{ROOT}/\1", code)
    code = re.sub(r"(netbench run [^;\n]+)", r"\1 --dry-run", code)
    return re.sub(r"(python \S+\.py)", r"\1 --help", code)


def run_shell_block(code, folder):
    command = ["bash", "-c", shell_prelude(folder) + code]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as bash:
        for request in bash.stdout:
            working_folder, *arguments = request.removesuffix("\n").split("\t")
            done = invoke(*arguments, cwd=working_folder)
            print(done.stderr, file=sys.stderr)
            (folder / ".stdout").write_text(done.stdout, "utf-8")
            print(done.returncode, file=bash.stdin, flush=True)
    assert bash.returncode == 0, f"{code}\n{(folder / '.stderr').read_text('utf-8')}"


def lacks_its_download(first_line):
    if not first_line.startswith("# Needs a download"):
        return False
    named = re.fullmatch(r"# Needs a download: ([\w-]+)", first_line)
    return named is None or not Path(os.environ.get("NETBENCH_DATA", "."), named[1]).is_dir()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder. What pip installs there can be imported during this test alone."""
    packages = tmp_path / ".packages"
    packages.mkdir()
    monkeypatch.syspath_prepend(packages)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for package in packages.iterdir():
        sys.modules.pop(package.name, None)


@each_page
def test_the_examples_run(page, folder, monkeypatch):
    if page.name not in PAGES_ABOUT_FIGURES:
        monkeypatch.setenv("NETBENCH_NO_FIGURES", "1")
    for language, code in blocks(page):
        first_line = code.partition("\n")[0]
        assert language in ("sh", "python", "yaml", "toml", "text"), f"a block in an unknown language: {first_line}"
        if first_line.startswith("# file: "):
            Path(first_line.removeprefix("# file: ")).write_text(code)
        elif lacks_its_download(first_line):
            continue
        elif language == "python":
            exec(compile(code, f"<{page.name}>", "exec"), {"__name__": "__main__"})
        elif language == "sh":
            script = rehearsed(code) if first_line.startswith("# Takes") else code
            run_shell_block(script, folder)


def anchors(page):
    """The anchors that a code host gives to a page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_within_the_project_lead_somewhere(page):
    """The reference's headings are generated, so only `make docs` can check a link to one."""
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor and target.parent.name != "reference":
            assert anchor in anchors(target), name


def test_the_suite_reference_names_every_key():
    text = (ROOT / "docs" / "suites.md").read_text()
    assert [key for key in Settings.model_fields if f"| `{key}` |" not in text] == []


@pytest.mark.parametrize(
    "path", [*ROOT.glob("results/reference/*.yaml"), *ROOT.glob("benchmarks/suites/*.yaml")], ids=lambda path: path.name
)
def test_the_suites_behind_the_figures_are_valid(path, monkeypatch):
    monkeypatch.setenv("NETBENCH_DATA", "data")
    assert read_suite(path).name == path.stem
