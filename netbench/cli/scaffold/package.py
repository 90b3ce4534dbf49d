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


def render(kind: Kind, names: Names) -> dict[str, str]:
    """The text of each file, by its path in the package."""
    sources = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        ".gitignore": "gitignore",
        "suite.yaml": f"{kind.value}/suite.yaml",
        f"src/{names.module}/__init__.py": f"{kind.value}/plugin.py",
        f"tests/test_{names.module}.py": f"{kind.value}/test.py",
        f"tests/test_{names.module}_conforms.py": "test_checks.py",
    }
    values = vars(names) | {"kind": kind.noun, "version": __version__}
    templates = files("netbench.cli.scaffold") / "templates"
    texts = {path: (templates / f"{source}.tmpl").read_text("utf-8") for path, source in sources.items()}
    texts["suite.yaml"] += SMALL_RUN
    return {path: Template(text).substitute(values) for path, text in texts.items()}


def write_package(folder: Path, kind: Kind, names: Names) -> None:
    """The folder may hold hidden entries, such as .git, and nothing else."""
    with writing_to(folder, "Name another folder.", InputError), contextlib.ExitStack() as undo:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file. Nothing was changed. Name a new folder.")
        if folder.is_dir() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise InputError(f"{folder}: this folder is not empty. Nothing was changed. Name a new folder.")
        for name, text in render(kind, names).items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
                undo.callback(path.unlink, missing_ok=True)
                file.write(text)
        undo.pop_all()
