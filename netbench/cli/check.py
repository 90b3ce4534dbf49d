"""The command `netbench check`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netbench.cli.flags import Plugins, Settings, valued
from netbench.cli.plugins import complete_plugin
from netbench.cli.terminal import warn
from netbench.core.errors import InputError, OptionError

if TYPE_CHECKING:
    from netbench.core.interfaces import Plugin


def check(
    name: Annotated[str, typer.Argument(help="The plugin to check.", autocompletion=complete_plugin)],
    settings: Settings = None,
    plugins: Plugins = None,
    dataset: Annotated[
        str | None, valued("NAME", "Check a simulator on this dataset. Default: a small block model.")
    ] = None,
) -> None:
    """Check that a plugin keeps its contract, and say how to mend what fails.

    A dataset is loaded as in a run, so one that is not yet on this machine is downloaded.
    """
    from netbench.api.arguments import as_mapping
    from netbench.core.interfaces import Dataset
    from netbench.discovery.options import configure
    from netbench.discovery.registry import Registry
    from netbench.testing.conformance import run_checks

    options = {key.removeprefix(f"{name}."): value for key, value in as_mapping(settings).items()}
    registry = Registry.discover(plugins or [])
    namesakes = registry.named(name)

    packages = {plugin.package for plugin in namesakes}
    for fault in registry.faults:
        if fault.package in packages:
            warn(f"Warning: {fault}")

    configured_dataset = None
    if dataset is not None:
        configured_dataset = configure(registry.find(dataset, Dataset), {})

    verdicts = []
    for plugin in _configure_all([namesake.cls for namesake in namesakes], options):
        verdict = run_checks(plugin, registry, configured_dataset, progress=True)
        print(verdict)
        verdicts.append(verdict)
    if not all(verdict.passed for verdict in verdicts):
        raise typer.Exit(1)


def _configure_all(classes: Sequence[type["Plugin"]], options: Mapping[str, Any]) -> list["Plugin"]:
    """Return the plugins that share a name, each with the options that it has.

    An option that none of them has goes to all, so that the first refuses it.
    """
    from netbench.discovery.options import configure

    known_options = {option for cls in classes for option in cls.model_fields}
    configured = []
    for cls in classes:
        others_options = known_options - cls.model_fields.keys()
        given = {option: value for option, value in options.items() if option not in others_options}
        try:
            configured.append(configure(cls, given))
        except OptionError as error:
            message = str(error)
            if error.option and error.option not in given:
                message += f" Give it with --set {error.option}=VALUE."
            raise InputError(message) from None
    return configured
