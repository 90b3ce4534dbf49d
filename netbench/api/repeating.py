"""Turns a run's folder back into its suite, so that `netbench run FOLDER` repeats it."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from netbench.api.data_files import DataFinder
from netbench.core.errors import InputError, describe
from netbench.core.folders import user_path, writing_to
from netbench.core.wording import listed
from netbench.discovery.local_code import importing_from
from netbench.planning.benchmark import SuitePlan
from netbench.planning.document import Document, Earlier, open_document, shipped_suites
from netbench.results.claiming import MARKER, safe_name
from netbench.results.folder import load
from netbench.results.merging.sources import recorded_sources
from netbench.results.outside import has_outside_answers
from netbench.results.record import network_hashes, suite_record
from netbench.results.replacing import is_interrupted
from netbench.results.run import Run
from netbench.results.source_record import PluginFile, SourceRecord, intact_files, record_in, source_record

Say = Callable[[Sequence[str]], None]


@dataclass(frozen=True)
class Repeat:
    """A stored run that is about to be run again."""

    stored: Run
    record: SourceRecord | None
    """None for a run from a release that kept no suite file."""

    @classmethod
    def of(cls, stored: Run) -> "Repeat":
        """Return the repeat of a suite's run."""
        if has_outside_answers(stored.info):
            raise InputError(f"{stored.folder}: these answers came from code outside netbench, which it cannot run.")
        record = source_record(stored.folder, stored.info)
        if record and record.lost_options:
            raise InputError(f"{stored.folder}: {record.on_lost_options}")
        return cls(stored, record)

    @contextmanager
    def document(self, passed: Sequence[Any], say: Say) -> Iterator[Document]:
        """Give the suite, whose code can be imported within the block. `passed` are plugins that replace its own.

        The code runs from a checked copy, so that no other file in the folder is run, and the folder is not changed.
        """
        folder = self.stored.folder
        finder = DataFinder(folder, self.record.data if self.record else None)
        seeds = self.record.dataset_seeds if self.record else {}
        dataset_seeds = {label: int(digits) for label, digits in seeds.items()}
        with _reading_record(folder):
            earlier = Earlier(finder.find, self._needed_plugins(), dataset_seeds)
            content = {**self.stored.info["suite"], "plugins": []}
        if self.record is None:
            say([f"Repeating the run in {folder}, from its run.json. No code from the folder is run."])
            say(["An earlier release stored it, so corrections since then may change its estimates."])
            yield Document(content, str(folder / "run.json"), self.stored.name, Path.cwd(), earlier=earlier)
            return

        plugins = [plugin for plugin in self.record.plugins if not _is_replaced(plugin, passed)]
        code = _checked_code(folder, self.record, plugins)
        document = open_document(folder / self.record.suite)
        with _reading_record(folder):
            content = {**document.content, "plugins": [plugin.file for plugin in plugins]}
        with tempfile.TemporaryDirectory(prefix="netbench-repeat-", ignore_cleanup_errors=True) as temporary:
            staging = Path(temporary).resolve()
            with writing_to(staging):
                for name, source in code.items():
                    (staging / name).parent.mkdir(parents=True, exist_ok=True)
                    (staging / name).write_bytes(source)
                finder.provide(staging)

            running = f"This runs its code: {', '.join(code)}." if code else "No code from the folder is run."
            say([f"Repeating the run in {folder}. {running}"])
            modules = {name for plugin in plugins for name in plugin.imports}
            with importing_from(staging / self.record.code_folder, modules):
                yield replace(document, content=content, folder=staging, path=None, earlier=earlier)

    def _needed_plugins(self) -> dict[tuple[str, str], str]:
        """Return how to get each plugin that comes neither with netbench nor with the folder, by kind and name."""
        needed = {}
        for plugin in self.stored.info.get("plugins", []):
            package = plugin["package"]
            version = plugin["version"]
            subject = f'{self.stored.folder}: the run needs the {plugin["kind"]} "{plugin["name"]}"'
            if package == "netbench":
                continue
            if version:
                advice = f"from the package {package} {version}. Install {package}=={version}."
            elif self.record is None:
                advice = f"from {package}, whose code was not kept. Pass it with --plugins FILE or plugins=[...]."
            else:
                continue
            needed[plugin["kind"], plugin["name"]] = f"{subject}, {advice}"
        for lost in self.record.lost_classes if self.record else []:
            needed[lost.kind, lost.name] = f"{self.stored.folder}: {lost.advice}"
        return needed

    def check(self, plan: SuitePlan, say: Say) -> None:
        """Refuse other data than the run had, and say which versions differ."""
        info = self.stored.info
        warnings = []
        with _reading_record(self.stored.folder):
            for loaded in plan.datasets:
                label = loaded.entry.label
                stored_hashes = info["datasets"].get(label, {}).get("hashes", {})
                hashes = network_hashes(loaded)
                changed = [part for part in hashes if stored_hashes.get(part, hashes[part]) != hashes[part]]
                if not changed:
                    continue
                files = [str(value) for _, value in loaded.entry.plugin if isinstance(value, Path)]
                named = f'the dataset "{label}" ({", ".join(files)})' if files else f'the dataset "{label}"'
                message = f"{named} differs from the one that the run had, in its {listed(changed)}."
                # Attributes that are computed may differ by rounding alone.
                if files or "graph" in changed:
                    raise InputError(f"{self.stored.folder}: {message} The repeat needs the same data.")
                warnings.append(f"Warning: {message}")

            stored_versions = _versions(info)
            for package, version in _versions(suite_record(plan)).items():
                if stored_versions.get(package, version) != version:
                    warnings.append(f"The run had {package} {stored_versions[package]}, and this is {version}.")
        say(warnings)


def stored_run(suite: Any, say: Say) -> Run | None:
    """Return the run that the argument of `run` asks to repeat, or None if the argument is a suite."""
    folder = _folder_meant(suite, say)
    if folder is None:
        return None
    stored = load(folder)
    if stored.study is not None:
        raise InputError(
            f"{folder}: this is a study's folder, which holds neither a suite nor the data. To repeat the study, run "
            "netbench estimate on its files, with the settings at the end of its report."
        )
    return stored


def repeats_of(stored: Run) -> dict[str, Repeat]:
    """Return by name the repeat of a run, or of each of the runs in a merge."""
    if not is_merge(stored):
        return {stored.name: Repeat.of(stored)}
    return {source.name: Repeat.of(source.run) for source in recorded_sources(stored)}


def is_merge(run: Run) -> bool:
    """Return whether a run was made of other runs, and not from a suite."""
    return "sources" in run.info


def folder_for_repeat(stored: Run) -> Path:
    """Return results/NAME-repeat, with a number if that is taken. An unfinished repeat's folder is used again."""
    stem = "merge-repeat" if is_merge(stored) else f"{safe_name(stored.name)}-repeat"
    folder = Path("results", stem)
    numbers = count(2)
    while os.path.lexists(folder) and not _is_unfinished(folder):
        folder = Path("results", f"{stem}-{next(numbers)}")
    return folder


def _folder_meant(suite: Any, say: Say) -> Path | None:
    """Return the run's folder that an argument names, itself or by its own unedited copy of the suite."""
    if not isinstance(suite, str | os.PathLike) or suite == "":
        return None
    path = user_path(suite)
    if os.path.isfile(path):
        record = record_in(path.parent)
        is_copy = record and record.suite == path.name and len(intact_files(path.parent, record)) == len(record.files)
        return path.parent if is_copy else None
    if not os.path.isfile(path / "run.json") and not is_interrupted(path):
        return None
    if suite in shipped_suites():
        say([f'This runs the shipped suite "{suite}". To repeat the run in the folder of that name, give ./{suite}'])
        return None
    return path


def _is_unfinished(folder: Path) -> bool:
    return (folder / MARKER).exists() and not (folder / "run.json").exists() and not is_interrupted(folder)


def _is_replaced(plugin: PluginFile, passed: Sequence[Any]) -> bool:
    """Return whether a file of this name was passed, or a class for each plugin that the file registers."""
    file_names = {Path(item).name for item in passed if isinstance(item, str | Path)}
    claims = {(getattr(item, "kind", ""), getattr(item, "name", "")) for item in passed if isinstance(item, type)}
    return Path(plugin.file).name in file_names or (bool(plugin.registers) and claims >= set(plugin.registers))


def _checked_code(folder: Path, record: SourceRecord, plugins: Sequence[PluginFile]) -> dict[str, bytes]:
    """Return the source of these plugin files and of their modules, once every file is known to be as it was."""
    intact = intact_files(folder, record)
    plugin_files = [plugin.file for plugin in plugins]
    for name in (record.suite, *plugin_files, *record.files):
        if name in intact:
            continue
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: this file of the run is missing. Get the whole folder again.")
        raise InputError(
            f"{folder / name}: this is not the file that the run stored. Put that back, or to run the folder's "
            f"files as they are, give {folder / record.suite}."
        )

    modules = [f"{record.code_folder}/{name}" for plugin in plugins for name in plugin.imports]
    code = {name: intact[name] for name in plugin_files}
    for name, source in intact.items():
        if any(name == f"{module}.py" or name.startswith(f"{module}/") for module in modules):
            code[name] = source
    return code


def _versions(info: Mapping[str, Any]) -> dict[str, str]:
    installed = {plugin["package"]: plugin["version"] for plugin in info.get("plugins", []) if plugin["version"]}
    return installed | info.get("packages", {})


@contextmanager
def _reading_record(folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / 'run.json'}: cannot be read ({describe(error)}). Get the folder again.") from None
