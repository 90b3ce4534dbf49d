"""The manual as a site. `make docs` builds it, with no network, and stops at any warning."""

import sys
from pathlib import Path

import netbench

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "netbench"
release = netbench.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    # The manual's own, in _ext. Each fills in a page that is plain Markdown, or a bare notebook, in the repository.
    "navigation",
    "python_reference",
    "command_reference",
    "plugin_reference",
    "notebooks",
]

myst_heading_anchors = 4
# A dash in running text is as often a flag's, and must stay as it was typed.
smartquotes = False
# The extension `notebooks` runs them, in a folder where their files can be checked afterwards.
nb_execution_mode = "off"
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "netbench"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
