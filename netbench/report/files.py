"""Names a report's files, writes them, and removes those of an earlier report."""

import hashlib
import json
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from netbench.discovery.fingerprints import path_digest
from netbench.results.claiming import safe_name
from netbench.results.replacing import Draft
from netbench.results.run import REPORT

MANIFEST = ".netbench-report.json"
"""The file that lists what netbench wrote in a report's folder."""

SUBFOLDERS = ("tables", "figures")

MANIFEST_HASH_LENGTH = 16
"""The characters of each file's SHA-256 that the manifest keeps."""

MAX_STEM_BYTES = 200
"""File systems limit a name's bytes, of which a character may take four."""

Manifest = set[tuple[str, str]]
"""The name of each file within the report's folder, with the hash of its content."""


def stems(names: Iterable[str]) -> list[str]:
    """Return a harmless stem for each name. They differ even on a file system that ignores case and Unicode form."""
    chosen = []
    taken = set()
    for name in names:
        base = safe_name(name).encode()[:MAX_STEM_BYTES].decode(errors="ignore")
        stem = base
        number = 1
        while _folded(stem) in taken:
            number += 1
            stem = f"{base}-{number}"
        chosen.append(stem)
        taken.add(_folded(stem))
    return chosen


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFKC", stem).casefold()


def add_report(draft: Draft, files: Mapping[str, bytes]) -> None:
    """Put a report's files in a draft, in the place of the earlier report's."""
    remove_report(draft)
    manifest = []
    for name, content in sorted(files.items()):
        draft.write(name, content)
        digest = hashlib.sha256(content).hexdigest()
        manifest.append((name, digest[:MANIFEST_HASH_LENGTH]))
    draft.write(MANIFEST, json.dumps(manifest).encode())


def remove_report(draft: Draft) -> None:
    """Mark the earlier report as obsolete. A table or figure goes only if netbench wrote those very bytes."""
    folder = draft.destination
    draft.obsolete.update([REPORT, MANIFEST])
    manifest = _read_manifest(folder)
    listed_names = {name for name, _ in manifest}
    for subfolder in SUBFOLDERS:
        for path in (folder / subfolder).glob("*"):
            name = f"{subfolder}/{path.name}"
            if name not in listed_names or not path.is_file():
                continue
            digest = path_digest(path)[:MANIFEST_HASH_LENGTH]
            if (name, digest) in manifest:
                draft.obsolete.add(name)


def _read_manifest(folder: Path) -> Manifest:
    """Return the folder's manifest, or nothing where it is missing or damaged."""
    try:
        listing = json.loads((folder / MANIFEST).read_bytes())
        return {(str(name), str(digest)) for name, digest in listing}
    except (OSError, ValueError, TypeError):
        return set()
