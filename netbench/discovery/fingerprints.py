"""Hashes that name a task by what it is. Seeds leave the code out, and cache keys put it in."""

import hashlib
import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

DIGEST_LENGTH = 32
"""In hexadecimal digits, which is 128 bits."""
PYTHON_VERSION = sys.version.split()[0]

FRAMEWORK_ROOT = Path(__file__).parents[1]
READER_FOLDER = "reading"
FOLDERS_OUTSIDE_KEYS = frozenset({"api", "arena", "cli", "report", "results", "testing", READER_FOLDER})
"""The top folders of netbench that cannot change a stored result.

The reader is among them because what it has read is hashed as a task's input. For a plugin that reads a file while
its task runs, or that calls netbench as a user does, `survey` puts them back.
"""
READER_NAMES = re.compile(r"\bread_(network|study|vectors)\b|\bnetbench\.reading\b")
"""The names by which a plugin's code can call the reader."""


def digest(*parts: Any) -> str:
    """Return a hash of JSON values."""
    text = json.dumps(parts, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def seed(*parts: Any) -> int:
    """Return a seed for a random generator, which depends only on these JSON values."""
    return int(digest(*parts), 16)


def path_digest(path: Path, inside: tuple[Path, ...] = ()) -> str:
    """Return a hash of a file's content, or of the names and contents of all that a folder holds.

    `inside` holds the folders that lead to the path, so that a link back to one of them is not followed.
    """
    try:
        if path.is_dir():
            folder = path.resolve()
            items = [] if folder in inside else sorted(path.iterdir())
            return digest([(item.name, path_digest(item, (*inside, folder))) for item in items])
        # Opening a pipe would wait for its writer, and take its data.
        if not path.is_file():
            return "unreadable"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def files_digest(files: Iterable[Path]) -> str:
    """Return a hash of the contents of several files, in their order."""
    return digest([path_digest(file) for file in files])


def tree_digest(root: Path, files: Iterable[Path]) -> str:
    """Return a hash of the contents of several files, and of their paths under `root`."""
    return digest(sorted((file.relative_to(root).as_posix(), path_digest(file)) for file in files))


def framework_source() -> str:
    """Return a hash of the parts of netbench that can change the result of any task."""
    files = list(FRAMEWORK_ROOT.glob("*.py"))
    for folder in FRAMEWORK_ROOT.iterdir():
        if folder.is_dir() and folder.name not in FOLDERS_OUTSIDE_KEYS:
            files += folder.rglob("*.py")
    return tree_digest(FRAMEWORK_ROOT, files)


def reader_source() -> str:
    """Return a hash of the code that reads users' files."""
    return tree_digest(FRAMEWORK_ROOT, (FRAMEWORK_ROOT / READER_FOLDER).rglob("*.py"))
