"""What run.json says, under `source`, of the suite and code that a folder holds, and of the data that it does not."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ValidationError

from netbench.core.errors import InputError
from netbench.core.folders import files_meant, is_pattern
from netbench.core.wording import listed
from netbench.discovery import fingerprints
from netbench.discovery.named_files import data_files


def is_inside(name: str) -> bool:
    """Return whether a name stays inside the folder from which it starts, on any system."""
    paths = (PurePosixPath(name), PureWindowsPath(name))
    return "\0" not in name and all(path.parts and not path.anchor and ".." not in path.parts for path in paths)


def _require_inside(name: str) -> str:
    if not is_inside(name):
        raise ValueError(f'"{name}" leads outside the folder')
    return name


Name = Annotated[str, AfterValidator(_require_inside)]
"""A file's name within the run's folder, with `/` between its parts."""


class PluginFile(BaseModel):
    """A plugin file in the folder."""

    file: Name
    registers: list[tuple[str, str]]
    """The kind and the name of each of its plugins."""
    imports: list[Name]
    """The top-level modules in the folder that it may import."""


class DataFile(BaseModel):
    """A file or folder of the user's that the run read. It is not copied."""

    name: str
    """As the suite or the code gives it."""
    found_by: Literal["option", "working folder", "code"]
    """An option of type `Path`, a name that code opens as it stands, or a place that code reckons from its own."""
    sha256: str
    """Empty for a dataset's folder, which counts by the network that it gives."""
    near: Name | None = None
    """Its path from the nearest folder that also holds the run's folder."""
    place: Name | None = None
    """For "code": where the copied code looks for it."""


class LostClass(BaseModel):
    """A class that was passed in Python, and that could not be written as a file."""

    kind: str
    name: str
    class_name: str
    cause: str

    @property
    def advice(self) -> str:
        """Why the folder lacks the class, and what to pass."""
        return (
            f'The {self.kind} "{self.name}" is not kept in the folder, because {self.cause}. To repeat the run, pass '
            f"the class, as in netbench.run(FOLDER, plugins=[{self.class_name}]), or its file with --plugins."
        )


class SourceRecord(BaseModel):
    """All that a repeat needs beside the rest of run.json."""

    suite: Name
    code_folder: Name
    files: dict[Name, str]
    """The hash of each file that was written, the suite's too."""
    plugins: list[PluginFile]
    data: list[DataFile]
    dataset_seeds: dict[str, Annotated[str, AfterValidator(lambda digits: str(int(digits)))]]
    """By label, as digits, since they have more than many readers of JSON keep."""
    lost_classes: list[LostClass]
    lost_options: list[str]
    """The options whose values were Python objects."""

    @property
    def on_lost_options(self) -> str:
        """Why the suite's file does not run, and what to pass."""
        options = listed(f'"{option}"' for option in self.lost_options)
        return (
            f"The suite was given Python objects that a file cannot hold, under {options}. To repeat the run, pass "
            f"netbench.run the suite in {self.suite} as a mapping, with those objects put back."
        )

    @property
    def obstacles(self) -> list[str]:
        """The advice on each thing that keeps the folder from being repeated by itself."""
        advice = [lost.advice for lost in self.lost_classes]
        if self.lost_options:
            advice.append(self.on_lost_options)
        return advice


def source_record(folder: Path, info: Mapping[str, Any]) -> SourceRecord | None:
    """Return a run's record, or None where the run is from a release that kept none."""
    if "source" not in info:
        return None
    try:
        return SourceRecord.model_validate(info["source"])
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(str(part) for part in ("source", *fault["loc"][:1]))
        cause = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{folder / 'run.json'}: {place} is damaged: {cause}. Nothing was run.") from None


def record_in(folder: Path) -> SourceRecord | None:
    """Return the record in a folder's run.json, or None if there is no sound one."""
    with suppress(OSError, ValueError, TypeError):
        return source_record(folder, json.loads((folder / "run.json").read_bytes()))
    return None


def stored_files(folder: Path, info: Mapping[str, Any]) -> dict[str, bytes]:
    """Return a run's own suite and code by their names in its folder, without any that is missing or was edited."""
    with suppress(InputError):
        record = source_record(folder, info)
        if record:
            return intact_files(folder, record)
    return {}


def text_digest(content: bytes) -> str:
    """Return the hash of a suite or of code. It ignores the ends of lines, which git may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def data_digest(path: Path) -> str:
    """Return the hash of a data file, or of the data files in a folder, or of those that a pattern matches."""
    if path.is_dir():
        return fingerprints.tree_digest(path, data_files(path))
    if is_pattern(path):
        matches = [Path(name) for name in files_meant(path)]
        return fingerprints.digest([(match.name, fingerprints.path_digest(match)) for match in matches])
    return fingerprints.path_digest(path)


def intact_files(folder: Path, record: SourceRecord) -> dict[str, bytes]:
    """Return the content of each recorded file that is in the folder as it was written, and is no link out of it."""
    contents = {}
    for name, digest in record.files.items():
        path = folder / name
        with suppress(OSError, RuntimeError):
            if path.is_file() and path.resolve().is_relative_to(folder.resolve()):
                content = path.read_bytes()
                if text_digest(content) == digest:
                    contents[name] = content
    return contents
