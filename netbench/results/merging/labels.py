"""Gives each meaning of a label a name of its own in a merge."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netbench.results.merging.sources import Source
from netbench.results.run import Run
from netbench.results.source_record import source_record

Difference = Callable[[str, Source, Source], str]
"""Given a label and two sources, says how its meaning differs, as in "has other options". Empty where it does not."""

OTHER_OPTIONS = "has other options"
OTHER_CODE = "has other code or files"
OTHER_FOLDS = "has other folds"
OTHER_RESULTS = "gave other results on the same draws"


@dataclass(frozen=True)
class Labels:
    """What the labels of one kind of plugin become in a merge."""

    merged: dict[str, dict[str, str]]
    """For each source's name, the merge's label for each of its own."""
    warnings: list[str]
    """A sentence for each label that was split."""

    def of(self, source: Source) -> dict[str, str]:
        """Return the merge's label for each of a source's own."""
        return self.merged[source.name]


def distinct_labels(sources: Sequence[Source], kind: str, difference: Difference) -> Labels:
    """Return the merge's labels for a kind of plugin, such as "method".

    A label with several meanings gains, for each, the name of the oldest source that used it so.
    """
    users_of_label = defaultdict(list)
    for source in sources:
        for label in source.run.info.get(f"{kind}s", {}):
            users_of_label[label].append(source)

    merged: dict[str, dict[str, str]] = {source.name: {} for source in sources}
    warnings = []
    taken = set(users_of_label)
    for label, users in users_of_label.items():
        meanings, causes = _meanings(label, users, difference)
        for members in meanings:
            new_label = label
            while len(meanings) > 1 and new_label in taken:
                new_label = f"{new_label} ({members[0].name})"
            taken.add(new_label)
            for source in members:
                merged[source.name][label] = new_label
        warnings += [f'The {kind} "{label}" {cause}, so each goes by the name of its run.' for cause in causes]
    return Labels(merged, warnings)


def _meanings(label: str, users: Sequence[Source], difference: Difference) -> tuple[list[list[Source]], list[str]]:
    """Return the sources in groups within which all agree on a label, and why each later group is not the first."""
    meanings: list[list[Source]] = []
    causes = []
    for source in users:
        objections = [_objection(label, members, source, difference) for members in meanings]
        if "" in objections:
            meanings[objections.index("")].append(source)
        else:
            meanings.append([source])
            causes += objections[:1]
    return meanings, causes


def _objection(label: str, members: Sequence[Source], source: Source, difference: Difference) -> str:
    for member in members:
        cause = difference(label, member, source)
        if cause:
            return f"{cause} in {member.name} and {source.name}"
    return ""


def agree(first: Any, second: Any) -> np.ndarray:
    """Return where two arrays are equal but for the last bits, which another machine's arithmetic may change."""
    return np.isclose(first, second, rtol=1e-6, atol=1e-9, equal_nan=True)


def is_configured_alike(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Return whether two records have one plugin with the same options.

    An option that only one release has makes no difference while it is left at its default.
    """
    if first["plugin"] != second["plugin"]:
        return False
    changed = {*first.get("changed", []), *second.get("changed", [])}
    for option in first["options"] | second["options"]:
        is_in_both = option in first["options"] and option in second["options"]
        if is_in_both and first["options"][option] != second["options"][option]:
            return False
        if not is_in_both and option in changed:
            return False
    return True


def has_same_code(first: Run, second: Run, kind: str, record: Mapping[str, Any]) -> bool:
    """Return whether two runs had the same netbench, source of an entry's plugin, and files that its options name."""
    releases = [run.info.get("packages", {}).get("netbench") for run in (first, second)]
    hashes = [plugin_record(run, kind, record["plugin"]).get("code") for run in (first, second)]
    files = [_hashes_of_named_files(run, record["options"]) for run in (first, second)]
    return bool(releases[0] == releases[1] and hashes[0] == hashes[1] and files[0] == files[1])


def _hashes_of_named_files(run: Run, options: Mapping[str, Any]) -> dict[str, str]:
    source = source_record(run.folder, run.info)
    files = source.data if source else []
    return {file.name: file.sha256 for file in files if file.name in options.values()}


def plugin_record(run: Run, kind: str, plugin: str) -> Mapping[str, Any]:
    """Return a plugin's package, version and hash, or nothing where the run did not record them."""
    for record in run.info.get("plugins", []):
        if record["kind"] == kind and record["name"] == plugin:
            return dict(record)
    return {}


def differs_in(key: str, first: Source, second: Source) -> bool:
    """Return whether two sources' suites differ in a key. One that an earlier release lacked counts as off."""
    values = [source.run.info["suite"].get(key, False) for source in (first, second)]
    return bool(values[0] != values[1])
