"""Fills in the templates, and writes them without touching any file that is already there."""

import contextlib
from importlib.resources import files
from pathlib import Path
from string import Template

from netbench import __version__
from netbench.cli.scaffold import Kind
from netbench.cli.scaffold.names import Names
from netbench.core.errors import InputError
from netbench.core.folders import writing_to

SMALL_RUN = 'name: "$plugin"\nseed: 0\nreplicates: 3\nfolds: 3\n'
"""The settings that end every kind's suite."""


def render(kind: Kind, names: Names) -> dict[str, str]:
    """Return the text of each file, by its path in the package."""
    template_names = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        ".gitignore": "gitignore",
        "suite.yaml": f"{kind.value}/suite.yaml",
        f"src/{names.module}/__init__.py": f"{kind.value}/plugin.py",
        f"tests/test_{names.module}.py": f"{kind.value}/test.py",
        f"tests/test_{names.module}_conforms.py": "test_checks.py",
    }
    template_folder = files("netbench.cli.scaffold") / "templates"
    values = {**vars(names), "kind": kind.noun, "version": __version__}
    values["further_dependencies"] = ', "torch"' if kind is Kind.TORCH_LEARNER else ""

    texts = {}
    for path, template_name in template_names.items():
        template = (template_folder / f"{template_name}.tmpl").read_text("utf-8")
        if path == "suite.yaml":
            template += SMALL_RUN
        texts[path] = Template(template).substitute(values)
    return texts


def write_package(folder: Path, kind: Kind, names: Names) -> None:
    """Write a package into a folder that holds nothing but hidden entries, such as .git. A failure leaves no file."""
    with writing_to(folder, "Name another folder.", InputError), contextlib.ExitStack() as undo:
        _require_empty(folder)
        for name, text in render(kind, names).items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            # A hidden file of the user's, such as .gitignore, is kept.
            with contextlib.suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
                undo.callback(path.unlink, missing_ok=True)
                file.write(text)
        undo.pop_all()


def _require_empty(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Nothing was changed. Name a new folder.")
    if any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder}: this folder is not empty. Nothing was changed. Name a new folder.")
