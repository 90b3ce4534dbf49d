"""Runs each notebook, so that the site shows its outputs. The files that it writes stay in a folder beside the site."""

import shutil
from pathlib import Path

import nbclient
import nbformat
from sphinx.application import Sphinx
from traitlets.config import Config

SECONDS_FOR_A_CELL = 600
KERNEL = Config({"KernelManager": {"transport_encryption": "auto"}})
"""A kernel warns where its connection is not encrypted."""


def run_notebook(app: Sphinx, docname: str, source: list[str]) -> None:
    is_notebook = app.env.doc2path(docname).suffix == ".ipynb"
    if not is_notebook or not app.config.run_notebooks:
        return

    folder = Path(app.outdir).parent / "notebooks" / docname
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    notebook = nbformat.reads(source[0], as_version=4)
    nbclient.execute(notebook, cwd=str(folder), timeout=SECONDS_FOR_A_CELL, config=KERNEL)
    source[0] = nbformat.writes(notebook)


def setup(app: Sphinx) -> None:
    app.add_config_value("run_notebooks", True, "env", types=[bool])
    app.connect("source-read", run_notebook)
