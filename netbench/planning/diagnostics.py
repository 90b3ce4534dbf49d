"""Which diagnostics run: the built-in ones, as far as the user has not changed them, and those that the user names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from netbench.core import defaults
from netbench.core.errors import NetbenchError
from netbench.core.interfaces import Diagnostic
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.planning.entries import Entry

DiagnosticSettings = Mapping[str, Mapping[str, Any]]
"""The options of each diagnostic that a flag or an argument names."""
SWITCHES = {"on": True, "off": False}
"""YAML 1.2 reads these as words, and people write them for true and false."""


def spelt_out(item: Any) -> Any:
    """Return an entry of a list of diagnostics, with `NAME: false` written as `NAME: {enabled: false}`."""
    if not isinstance(item, Mapping) or len(item) != 1:
        return item
    ((name, options),) = item.items()
    if isinstance(options, str):
        options = SWITCHES.get(options.lower(), options)
    if isinstance(options, bool):
        return {name: {"enabled": options}}
    return {name: options}


def with_defaults(
    named: Sequence[Entry[Diagnostic]], registry: Registry, default_names: Iterable[str] = defaults.DIAGNOSTICS
) -> tuple[list[Entry[Diagnostic]], list[str]]:
    """Return the diagnostics to run, and a warning for each built-in one that cannot be found.

    A named entry takes the place of the built-in diagnostic of its name. The other named entries come last.
    """
    entries: list[Entry[Diagnostic]] = []
    warnings = []
    for name in default_names:
        replacements = [entry for entry in named if entry.plugin.name == name]
        if replacements:
            entries.extend(replacements)
            continue
        try:
            cls = registry.find(name, Diagnostic)
            entries.append(Entry(name, cls()))
        except (NetbenchError, ValueError):
            # Only what a suite names may stop it.
            warnings.append(f'The built-in diagnostic "{name}" cannot be loaded, and is not run. See netbench plugins.')
    entries.extend(entry for entry in named if entry not in entries)
    return [entry for entry in entries if entry.plugin.enabled], warnings


def with_settings(
    named: Sequence[Entry[Diagnostic]], settings: DiagnosticSettings, registry: Registry
) -> list[Entry[Diagnostic]]:
    """Return a suite's entries with the settings of `--diagnostic`, which add a diagnostic or change its options."""
    entries = list(named)
    for name, options in settings.items():
        places = [place for place, entry in enumerate(entries) if name in (entry.label, entry.plugin.name)]
        if not places:
            diagnostic = configure(registry.find(name, Diagnostic), options)
            entries.append(Entry(name, diagnostic, typed=options))
        for place in places:
            entry = entries[place]
            diagnostic = configure(type(entry.plugin), {**dict(entry.plugin), **options})
            entries[place] = replace(entry, plugin=diagnostic, typed={**entry.typed, **options})
    return entries
