"""Turns a folder's name into names that pip, Python and netbench all accept, and that nothing else has taken."""

import itertools
import re
import unicodedata
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from netbench.cli.scaffold import Kind
from netbench.core.columns import NO_METHOD
from netbench.core.errors import InputError
from netbench.discovery.registry import Registry

LONGEST = 40
RESERVED_MODULES = {"netbench_suites"}
"""In netbench's wheel, but absent from an editable install."""


@dataclass(frozen=True)
class Names:
    plugin: str
    package: str
    module: str
    """It starts with `netbench_`, so it is never a keyword, a number or a standard module."""
    cls: str
    remark: str = ""
    """Why the plugin's name is not the one that the user may expect."""


def choose_names(folder: Path, kind: Kind, name: str | None = None) -> Names:
    taken = {NO_METHOD, *Registry.discover().names()}
    remark = ""
    if name is None:
        wanted = _slug(folder.resolve().name) or f"my-{kind.value}"
        others = (f"my-{wanted}" if count == 1 else f"my-{wanted}-{count}" for count in itertools.count(1))
        name = next(choice for choice in itertools.chain([wanted], others) if choice not in taken)
        if name != wanted:
            remark = f'The name "{wanted}" is taken, so the plugin is called "{name}". --name chooses another.'
    elif not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name) or len(name) > LONGEST:
        raise InputError(
            f'--name "{name}" cannot be used. Give up to {LONGEST} letters, digits, dots, hyphens and underscores, '
            "starting with a letter or digit."
        )
    elif name in taken:
        raise InputError(f'--name "{name}" is taken. Choose another: `netbench plugins` lists the names in use.')

    slug = _slug(name)
    stems = (f"netbench-{slug}" if count == 1 else f"netbench-{slug}-{count}" for count in itertools.count(1))
    package = next(stem for stem in stems if not _installed(stem))
    # The ending keeps the class from being None, True, or a name that the templates import.
    ending = kind.value.split("-")[-1].capitalize()
    cls = "".join(word.capitalize() for word in slug.split("-")).removesuffix(ending) + ending
    cls = cls if cls[0].isalpha() and cls != ending else f"My{cls}"
    return Names(name, package, package.replace("-", "_"), cls, remark)


def _slug(text: str) -> str:
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    return "-".join(re.findall(r"[a-z0-9]+", plain.lower())).removeprefix("netbench-")[:LONGEST].strip("-")


def _installed(package: str) -> bool:
    module = package.replace("-", "_")
    spec = find_spec(module)
    # A bare folder in the working directory, such as the one being filled, is found too, and shadows nothing.
    has_code = spec is not None and spec.origin is not None
    return has_code or module in RESERVED_MODULES or any(metadata.distributions(name=package))
