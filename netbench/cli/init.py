"""The command `netbench init`."""

import os
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from netbench.core.errors import InputError
from netbench.core.folders import user_path, writing_to


def init(suite: Annotated[Path, typer.Argument(help="The file to write.")] = Path("suite.yaml")) -> None:
    """Write a commented suite that runs as it stands."""
    suite = user_path(suite)
    template = files("netbench.cli.scaffold") / "templates" / "suite.yaml"
    content = template.read_bytes()
    with writing_to(suite, "Give another file name.", InputError):
        if os.path.lexists(suite):
            raise InputError(f"{suite}: this exists already. Nothing was changed. Give another file name.")
        if not suite.parent.exists():
            suite.parent.mkdir(parents=True)
        with suite.open("xb") as file:
            file.write(content)

    quoted_path = shlex.quote(str(suite))
    print(f"Wrote {suite}. Run it with: netbench run {quoted_path}")
