"""The data files that a plugin may read, found from the texts in its options and its code.

A text cannot say that it is a path. A file that is counted wrongly costs a needless refit, and one that is missed would
leave a stale result, so a doubtful file counts.
"""

import dis
import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from types import CodeType

from netbench.core.folders import cache_folder
from netbench.discovery import fingerprints
from netbench.discovery.source_files import is_installed

MAX_HASHED_BYTES = 2**27
"""Files that only texts name, and that take more than this together, count by their sizes and times of change."""
MAX_FILES_IN_FOLDER = 10_000
"""A text that names a folder with more files is taken to name a place to work in, such as /scratch."""
MAX_TEXTS = 2_000
"""More texts than this are data, such as nodes' ids. Only those with a suffix or a separator are then tried."""
NAME_ENDING = re.compile(r"\*?([\w.-]*\.[A-Za-z]\w*)")
"""The end of a file's name, which a pattern or a formatted text completes: "*.npy", ".json" or "_weights.csv"."""
READS = re.compile(
    r"(?<!th)read|load|from_?file|genfromtxt|memmap|glob|iterdir|listdir|connect|(?<!s)parse", re.IGNORECASE
)
"""Part of the name of a function that reads files. "threaded" and "sparse" are no such names."""
WRITES = re.compile(r"write_?(text|bytes)|save.*|dump|touch|to_(csv|parquet|json|pickle)")
WRITING_MODES = frozenset({"w", "a", "x", "wb", "ab", "xb", "wt", "at"})


def only_writes(functions: Iterable[CodeType]) -> bool:
    """Return whether code writes files and shows no sign of reading any. What it names is then its output."""
    writes = False
    for code in functions:
        if any(READS.search(name) for name in code.co_names):
            return False
        if "open" in code.co_names:
            arguments = [step.argval for step in dis.get_instructions(code) if isinstance(step.argval, str)]
            if arguments.count("open") > sum(argument in WRITING_MODES for argument in arguments):
                return False
            writes = True
        writes = writes or any(WRITES.fullmatch(name) for name in code.co_names)
    return writes


def data_files(folder: Path) -> Iterator[Path]:
    """Yield the files under a folder, in a fixed order, without those that tools and netbench itself write there."""
    visited = {os.path.realpath(cache_folder())}
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        real_parent = os.path.realpath(parent)
        is_output = "run.json" in names and not any(name.endswith(".py") for name in names)
        if is_output or real_parent in visited:
            subfolders.clear()
            continue
        visited.add(real_parent)
        subfolders[:] = sorted(name for name in subfolders if not _is_by_product(name))
        yield from (Path(parent, name) for name in sorted(names) if not _is_by_product(name))


def _is_by_product(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__" or name.endswith((".pyc", ".log", ".ipynb", "~"))


def contents_digest(files: Sequence[Path]) -> str:
    """Return a hash of files' names and contents, or if they are huge, of the marks that any change leaves on them."""
    names = [file.name for file in files]
    statuses = [file.stat() for file in files if os.path.isfile(file)]
    if sum(status.st_size for status in statuses) <= MAX_HASHED_BYTES:
        return fingerprints.digest(names, fingerprints.files_digest(files))
    return fingerprints.digest(names, [(status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in statuses])


def likely_paths(texts: set[str]) -> list[str]:
    """Return, in order, the texts that could be the names of files or folders."""
    if len(texts) > MAX_TEXTS:
        texts = {text for text in texts if re.search(r"[./\\]", text)}
    return sorted(text for text in texts if text.strip("./\\ ") and text.isprintable())


def named_by_text(text: str, folders: Collection[Path]) -> list[Path]:
    """Return the file, or the files in the folder, or those of the pattern, that a text names from these folders."""
    files = []
    for path in _places(text, folders):
        if os.path.isfile(path):
            files.append(path)
        elif os.path.isdir(path):
            files += _folder_contents(path, folders)
        elif "*" in path.name and NAME_ENDING.fullmatch(path.name.rpartition("*")[2]):
            files += _matches(path.parent, path.name)
    return [file for file in files if not _is_unlikely_input(file)]


def named_by_code(texts: set[str], folders: Collection[Path]) -> list[Path]:
    """Return the files that a plugin's constants name, whole or by their ends, from `folders` or from each other."""
    candidates = likely_paths(texts)
    searched = dict.fromkeys(folders)
    # Code that knows its own place may go up from there.
    own_places = [text for text in candidates if Path(text) in folders or text.endswith(".py")]
    if ".." in texts or any(os.path.isabs(text) for text in own_places):
        searched |= dict.fromkeys(folder.parent for folder in folders)
    files = [file for text in candidates for file in named_by_text(text, searched)]

    # A folder that is too large to count whole may still hold a file that another constant names.
    places = [path for text in candidates for path in _places(text, searched)]
    searched |= dict.fromkeys(path for path in places if os.path.isdir(path))
    for text in candidates:
        files += [path for path in _places(text, searched) if os.path.isfile(path)]
        ending = NAME_ENDING.fullmatch(Path(text).name)
        if ending and ending[0].startswith(("*", ".", "_", "-")):
            for folder in _places(str(Path(text).parent), searched):
                files += _matches(folder, f"*{ending[1]}")
    return [file for file in dict.fromkeys(files) if not _is_unlikely_input(file)]


def _folder_contents(folder: Path, own_folders: Collection[Path]) -> list[Path]:
    """Return a folder's files, or none if it is a place to work in: one that is huge, or holds the plugin itself."""
    if any(own.resolve().is_relative_to(folder.resolve()) for own in own_folders):
        return []
    files = list(islice(data_files(folder), MAX_FILES_IN_FOLDER + 1))
    return files if len(files) <= MAX_FILES_IN_FOLDER else []


def _matches(folder: Path, pattern: str) -> list[Path]:
    paths = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder))]
    return [path for path in paths if os.path.isfile(path)]


def _is_unlikely_input(file: Path) -> bool:
    return file.name.endswith(".log") or is_installed(file) or file.is_relative_to("/proc")


def _places(text: str, folders: Iterable[Path]) -> list[Path]:
    """Return the paths that a text could mean."""
    expanded = os.path.expanduser(text)
    return list(dict.fromkeys(folder / expanded for folder in folders))
