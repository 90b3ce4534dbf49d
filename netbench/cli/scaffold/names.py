"""Turns a folder's name into names that pip, Python and netbench all accept, and that nothing else has taken."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from netbench.cli.scaffold import Kind
from netbench.core.columns import NO_METHOD
from netbench.core.errors import InputError
from netbench.discovery.registry import Registry

MAX_NAME_LENGTH = 40
"""In characters. The name goes into paths, a class's name and table headings."""
RESERVED_MODULES = {"netbench_suites"}
"""The modules that are in netbench's wheel, but absent from an editable install."""


@dataclass(frozen=True)
class Names:
    """The names that fill a package's templates."""

    plugin: str
    """What suites and flags call the plugin."""
    package: str
    """What pip calls the package."""
    module: str
    """The module's name starts with `netbench_`, so it is never a keyword, a number or a standard module."""
    cls: str
    """The name of the plugin's class."""
    remark: str = ""
    """Why the plugin's name is not the one that the user may expect."""


def choose_names(folder: Path, kind: Kind, name: str | None = None) -> Names:
    """Return the names for a new package. Without a `name`, the plugin is called after its folder."""
    taken = {NO_METHOD, *Registry.discover().names()}
    remark = ""
    if name is None:
        wanted = _slug(folder.resolve().name) or f"my-{kind.value}"
        name = wanted
        if wanted in taken:
            name = _first_free(f"my-{wanted}", lambda choice: choice in taken)
            remark = f'The name "{wanted}" is taken, so the plugin is called "{name}". --name chooses another.'
    else:
        _check_name(name, taken)

    slug = _slug(name)
    package = _first_free(f"netbench-{slug}", _is_installed)
    return Names(name, package, module=package.replace("-", "_"), cls=_class_name(slug, kind), remark=remark)


def _check_name(name: str, taken: set[str]) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name) or len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f'--name "{name}" cannot be used. Give up to {MAX_NAME_LENGTH} letters, digits, dots, hyphens and '
            "underscores, starting with a letter or digit."
        )
    if name in taken:
        raise InputError(f'--name "{name}" is taken. Choose another: `netbench plugins` lists the names in use.')


def _first_free(stem: str, is_taken: Callable[[str], bool]) -> str:
    """Return the first of `stem`, `stem-2`, `stem-3` and so on that is not taken."""
    choice = stem
    number = 1
    while is_taken(choice):
        number += 1
        choice = f"{stem}-{number}"
    return choice


def _class_name(slug: str, kind: Kind) -> str:
    # The ending keeps the class from being None, True, or a name that the templates import.
    ending = kind.value.split("-")[-1].capitalize()
    stem = "".join(word.capitalize() for word in slug.split("-")).removesuffix(ending)
    if not stem or not stem[0].isalpha():
        stem = f"My{stem}"
    return stem + ending


def _slug(text: str) -> str:
    """Return the text's letters and digits in lower-case ASCII, with a hyphen between words."""
    decomposed = unicodedata.normalize("NFKD", text)
    without_accents = "".join(character for character in decomposed if not unicodedata.combining(character))
    words = re.findall(r"[a-z0-9]+", without_accents.lower())
    slug = "-".join(words).removeprefix("netbench-")
    return slug[:MAX_NAME_LENGTH].strip("-")


def _is_installed(package: str) -> bool:
    module = package.replace("-", "_")
    spec = find_spec(module)
    # A bare folder in the working directory, such as the one being filled, is found too, and shadows nothing.
    has_code = spec is not None and spec.origin is not None
    return has_code or module in RESERVED_MODULES or any(metadata.distributions(name=package))
