"""The command `netbench new-plugin`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from netbench.cli.scaffold import Kind
from netbench.cli.terminal import warn
from netbench.core.folders import user_path


def new_plugin(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder for the package.")],
    kind: Annotated[
        Kind,
        typer.Option(
            help="A method embeds the graph without labels, a learner is a method that uses them, and a "
            "torch-learner is one in torch."
        ),
    ] = Kind.METHOD,
    name: Annotated[str | None, typer.Option(help="The plugin's name in suites. Default: the folder's.")] = None,
) -> None:
    """Write an installable package with a working plugin, its tests, a suite and a README."""
    from netbench.cli.scaffold.names import choose_names
    from netbench.cli.scaffold.package import write_package

    folder = user_path(folder)
    names = choose_names(folder, kind, name)
    write_package(folder, kind, names)
    if names.remark:
        warn(names.remark)

    source_file = folder / "src" / names.module / "__init__.py"
    place = str(folder)
    if place.startswith("-"):
        # cd would take such a name for a flag.
        place = os.path.join(os.curdir, place)
    print(
        f'Wrote the {kind.noun} "{names.plugin}". Its code is {source_file}.',
        "Next, in the environment that has netbench:\n",
        f"  cd {shlex.quote(place)}",
        "  pip install -e '.[test]'",
        f"  netbench check {names.plugin}",
        "  pytest",
        "  netbench run suite.yaml",
        sep="\n",
    )
