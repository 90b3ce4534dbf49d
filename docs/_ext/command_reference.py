"""Adds each command's help to reference/commands.md."""

from sphinx.application import Sphinx
from typer.main import get_command
from typer.testing import CliRunner

from netbench import cli

HELP_WIDTH = 88


def section(command: str) -> str:
    done = CliRunner().invoke(
        cli.app, [command, "--help"], prog_name="netbench", terminal_width=HELP_WIDTH, catch_exceptions=False
    )
    return f"## netbench {command}\n\n```text\n{done.stdout}```\n"


def add_commands(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "reference/commands":
        source[0] = "\n".join([source[0], *map(section, get_command(cli.app).commands)])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_commands)
