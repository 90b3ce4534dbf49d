"""What discovery finds: plugin classes with their origins, and the faults of packages."""

import inspect
from dataclasses import dataclass

from netbench.core.interfaces import Plugin
from netbench.core.text import printable


@dataclass(frozen=True)
class Registered:
    """A plugin class, and the package (or file) that registered it."""

    cls: type[Plugin]
    package: str
    version: str = ""
    gives_way: bool = False
    """Whether the plugin leaves its name to any other that claims it, because its hook is marked `trylast`."""

    @property
    def summary(self) -> str:
        """The first paragraph of the plugin's docstring, on one line."""
        docstring = printable(inspect.cleandoc(self.cls.__doc__ or ""))
        first_paragraph = docstring.split("\n\n")[0]
        return first_paragraph.replace("\n", " ")


@dataclass(frozen=True)
class Fault:
    """Something that is wrong with a package or a plugin file."""

    package: str
    name: str
    """The plugin or entry point concerned."""
    message: str

    def __str__(self) -> str:
        return f"{self.package}: {self.message}"


@dataclass(frozen=True)
class Removal:
    """A plugin class that was registered, and that a hook wrapper then took out."""

    cls: type[Plugin]
    hook: str
    package: str
    """The wrapper's package or file."""

    def __str__(self) -> str:
        return f"It was registered, but the {self.hook} wrapper in {self.package} removed it."
