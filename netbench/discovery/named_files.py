"""The data files that a plugin may read, found from the texts in its options and its code.

A text cannot say that it is a path. A file that is counted wrongly costs a needless refit, and one that is missed would
leave a stale result, so a doubtful file counts.
"""

import dis
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from types import CodeType

from netbench.core.folders import cache_folder
from netbench.discovery import fingerprints
from netbench.discovery.source_files import is_installed

MAX_HASHED_BYTES = 2**27
"""A larger file that only a text names counts by its size and its times of change, and not by its content."""
MAX_FILES_IN_FOLDER = 10_000
"""A text that names a folder with more files is taken to name a place to work in, such as /scratch."""
MAX_TEXTS = 2_000
"""More texts than this are data, such as nodes' ids. Only those with a suffix or a separator are then tried."""
MAX_SEARCHED_MODULES = 30
"""A package with more modules is a library. Its own data files count, but no file that its texts name."""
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


def content_digest(file: Path) -> str:
    """Return a hash of a file's content, or for a huge file of the marks that any change leaves on it."""
    try:
        status = file.stat()
    except OSError:
        return "unreadable"
    if status.st_size > MAX_HASHED_BYTES:
        return fingerprints.digest(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return fingerprints.path_digest(file)


def likely_paths(texts: set[str]) -> list[str]:
    """Return, in order, the texts that could be the names of files or folders."""
    if len(texts) > MAX_TEXTS:
        texts = {text for text in texts if re.search(r"[./\\]", text)}
    return sorted(text for text in texts if text.strip("./\\ ") and text.isprintable())


def named_by_option(text: str, folders: Iterable[Path]) -> list[Path]:
    """Return the file that a text names, or the files in the folder that it names, from any of these folders."""
    files = []
    for path in _places(text, folders):
        if os.path.isfile(path) and not path.name.endswith(".log"):
            files.append(path)
        elif os.path.isdir(path) and not Path.cwd().is_relative_to(path.resolve()):
            contents = list(islice(data_files(path), MAX_FILES_IN_FOLDER + 1))
            if len(contents) <= MAX_FILES_IN_FOLDER:
                files += contents
        elif "*" in path.name and NAME_ENDING.fullmatch(path.name.rpartition("*")[2]):
            files += sorted(file for file in path.parent.glob(path.name.replace("**", "*")) if os.path.isfile(file))
    return files


def named_by_code(texts: set[str], folders: list[Path]) -> list[Path]:
    """Return the files whose names, or the ends of whose names, are among a plugin's constants.

    They are looked for in `folders`, and in each folder that other constants name.
    """
    candidates = likely_paths(texts)

    searched = dict.fromkeys(folders)
    if ".." in texts:
        searched |= dict.fromkeys(folder.parent for folder in folders)
    # Twice, for a path of several parts such as HERE / "data" / "tables".
    for _ in range(2):
        places = [path for text in candidates for path in _places(text, searched)]
        searched |= dict.fromkeys(path for path in places if os.path.isdir(path))

    files = []
    for text in candidates:
        files += [path for path in _places(text, searched) if os.path.isfile(path)]
        ending = NAME_ENDING.fullmatch(Path(text).name)
        if ending and ending[0].startswith(("*", ".", "_", "-")):
            for folder in _places(str(Path(text).parent), searched):
                files += sorted(path for path in folder.glob(f"*{ending[1]}") if os.path.isfile(path))
    return [file for file in dict.fromkeys(files) if not _is_unlikely_input(file)]


def _is_unlikely_input(file: Path) -> bool:
    return file.name.endswith(".log") or is_installed(file) or file.is_relative_to("/proc")


def _places(text: str, folders: Iterable[Path]) -> list[Path]:
    """Return the paths that a text could mean."""
    expanded = os.path.expanduser(text)
    return list(dict.fromkeys(folder / expanded for folder in folders))
