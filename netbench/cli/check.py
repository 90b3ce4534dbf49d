"""`netbench check`."""

from typing import Annotated

import typer

from netbench.cli.flags import Plugins, Settings
from netbench.cli.plugins import plugin_names
from netbench.cli.terminal import warn
from netbench.core.errors import InputError, OptionError


def check(
    name: Annotated[str, typer.Argument(help="The plugin to check.", autocompletion=plugin_names)],
    settings: Settings = None,
    plugins: Plugins = None,
    dataset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Check a simulator on this dataset. Default: a small block model."),
    ] = None,
) -> None:
    """Check that a plugin keeps its contract, and say how to mend what fails.

    A dataset is loaded as in a run, so one that is not yet on this machine is downloaded.
    """
    from netbench.api.arguments import as_mapping
    from netbench.core.interfaces import Dataset
    from netbench.discovery.options import configure
    from netbench.discovery.registry import Registry
    from netbench.testing.conformance import examine

    options = {key.removeprefix(f"{name}."): value for key, value in as_mapping(settings or []).items()}
    registry = Registry.discover(plugins or [])
    found = registry.named(name)
    for fault in registry.faults:
        if any(fault.package == item.package for item in found):
            warn(f"Warning: {fault}")
    source = None if dataset is None else configure(registry.find(dataset, Dataset), {})
    # Plugins of different kinds may share a name. Each takes the options that it has.
    known = {option for item in found for option in item.cls.model_fields}
    subjects = []
    for item in found:
        own = {key: value for key, value in options.items() if key in item.cls.model_fields or key not in known}
        try:
            subjects.append(configure(item.cls, own))
        except OptionError as error:
            missing = error.option and error.option not in own
            raise InputError(f"{error} Give it with --set {error.option}=VALUE." if missing else str(error)) from None
    passed = True
    for subject in subjects:
        verdict = examine(subject, registry, source)
        print(verdict)
        passed &= verdict.passed
    if not passed:
        raise typer.Exit(1)
