"""The user's own code in a run, laid out as the files of one folder."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from netbench.core.interfaces import Plugin
from netbench.discovery.class_source import plugin_file_text
from netbench.discovery.local_code import LOCAL_PREFIX, top_level
from netbench.discovery.registry import Registry
from netbench.discovery.script_sources import NoSourceError
from netbench.discovery.source_files import SourceFile


@dataclass(frozen=True)
class Copy:
    """A plugin file, with all that it imports of the user's own."""

    file: SourceFile
    modules: Mapping[str, SourceFile]
    """By their dotted names."""
    classes: list[type[Plugin]]
    """Those that the file registers."""
    is_written: bool = False
    """Whether netbench wrote the file, for a class that was passed in Python."""

    @property
    def packages(self) -> list[str]:
        """The top-level names among the modules."""
        return sorted({top_level(name) for name in self.modules})


@dataclass(frozen=True)
class LocalCode:
    """The plugins that are not installed, as they were when a run started."""

    copies: list[Copy] = field(default_factory=list)
    lost: dict[type[Plugin], str] = field(default_factory=dict)
    """The classes that cannot be written as files, each with the cause."""


def local_code_of(registry: Registry) -> LocalCode:
    """Return the plugin files of a registry, and a file for each class that was passed to it."""
    code = LocalCode()
    for module in registry.files:
        sources = dict(registry.survey.local_modules([module.__name__]))
        file = sources.pop(module.__name__)
        registered = [plugin.cls for plugin in registry.plugins if plugin.package == file.path.name]
        code.copies.append(Copy(file, _importable(sources), registered))

    for cls in dict.fromkeys(registry.classes):
        try:
            text = plugin_file_text(cls)
        except NoSourceError as error:
            code.lost[cls] = str(error)
            continue
        stem = re.sub(r"[^0-9A-Za-z]", "_", cls.name)
        file = SourceFile(Path.cwd() / f"{stem}_plugin.py", text.encode())
        modules = registry.survey.local_modules(file.imports)
        code.copies.append(Copy(file, _importable(modules), [cls], is_written=True))
    return code


def _importable(modules: Mapping[str, SourceFile]) -> dict[str, SourceFile]:
    return {name: file for name, file in modules.items() if not name.startswith(LOCAL_PREFIX)}


def laid_out(copies: list[Copy]) -> tuple[dict[str, SourceFile], list[str]]:
    """Return all the files by their names in one folder, and the name of each plugin file.

    Modules lie where Python looks for them. A plugin file whose name is taken goes into a numbered subfolder.
    """
    files = {}
    for copy in copies:
        for module, file in copy.modules.items():
            stem = "/".join(part for part in module.split(".") if part)
            is_package = file.path.name == "__init__.py"
            files[f"{stem}/__init__.py" if is_package else f"{stem}.py"] = file

    names = []
    for copy in copies:
        # Some systems ignore case.
        taken = {name.casefold() for name, file in files.items() if file != copy.file}
        name = copy.file.path.name
        numbers = count(2)
        while name.casefold() in taken:
            name = f"{next(numbers)}/{copy.file.path.name}"
        files[name] = copy.file
        names.append(name)
    return files, names
