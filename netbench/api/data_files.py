"""Finds on this machine the data files that a stored run read."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from netbench.core.errors import InputError, OptionError
from netbench.core.folders import data_folder, is_pattern, user_path
from netbench.discovery.options import resolved_path
from netbench.results.source_record import DataFile, data_digest


class DataFinder:
    """Looks for the data files of the run in a folder, and takes a file only if its content is the same."""

    def __init__(self, folder: Path, files: Iterable[DataFile] | None) -> None:
        """`files` is None for a run that recorded none. Its files are then found by their names alone."""
        self._folder = folder
        self._is_recorded = files is not None
        self._files = list(files or ())
        self._found: dict[str, Path] = {}

    def provide(self, staging: Path) -> None:
        """Find every recorded file. One that code reads from beside itself is linked into the folder of that code."""
        for file in self._files:
            path = self._find(file)
            if file.found_by == "option":
                self._found[file.name] = path
            elif file.place and not os.path.lexists(staging / file.place):
                _link(path, staging / file.place)

    def find(self, typed: str) -> Path:
        """Return the place of a file that an option names."""
        if typed in self._found:
            return self._found[typed]
        if self._is_recorded:
            # There was no such file when the run started, so the option may say where to write one.
            return resolved_path(typed)
        self._found[typed] = self._find(DataFile(name=typed, found_by="option", sha256=""))
        return self._found[typed]

    def _find(self, file: DataFile) -> Path:
        places = self._places(file)
        present = [path for path in places if os.path.isfile(path) or os.path.isdir(path) or is_pattern(path)]
        for path in present:
            if not file.sha256 or data_digest(path) == file.sha256:
                return path

        advice = "Put it in the run's folder, beside that folder, or in the working folder."
        if file.found_by == "working folder":
            advice = "A plugin opens it by that very name, so run from a folder from which the name leads to it."
        if present:
            raise InputError(
                f'{present[0]}: its content differs from that of the file "{file.name}" which the run in '
                f"{self._folder} read. The repeat needs that version. {advice}"
            )
        raise InputError(
            f'{self._folder}: the run read "{file.name}", which cannot be found. Data files are not copied into a '
            f"run's folder, so get it from the run's author. {advice}"
        )

    def _places(self, file: DataFile) -> list[Path]:
        """Return where a file may be, the likeliest place first."""
        if file.found_by == "working folder":
            return [user_path(file.name)]
        folder = self._folder.resolve()
        starts = [folder, Path.cwd(), *folder.parents, data_folder().absolute()]
        places = [start / file.near for start in starts if file.near]
        # A variable in the name may not be set here.
        with suppress(OptionError):
            places += [resolved_path(file.name, start) for start in starts]
        # Windows' paths have both kinds of separator.
        last_names = [PureWindowsPath(name).name for name in (file.name, file.near) if name]
        places += [start / name for name in last_names if name for start in starts]
        return list(dict.fromkeys(places))


def _link(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        place.symlink_to(path)
    except OSError:
        # Windows lets few users make links.
        shutil.copyfile(path, place)
