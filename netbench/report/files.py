"""Names a report's files, writes them, and removes those of an earlier report."""

import contextlib
import hashlib
import json
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from netbench.core.folders import write_atomically
from netbench.discovery.fingerprints import path_digest
from netbench.results.claiming import safe_name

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


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write a report's files. An old one is removed only if the manifest shows that netbench wrote those very bytes."""
    old_manifest = _read_manifest(folder)
    new_manifest = set()
    for name, content in files.items():
        digest = hashlib.sha256(content).hexdigest()
        new_manifest.add((name, digest[:MANIFEST_HASH_LENGTH]))

    # Both are listed meanwhile, so that an interruption strands no file.
    _write_manifest(folder, old_manifest | new_manifest)
    _remove_stale_files(folder, old_manifest, current_names=files)
    for name, content in files.items():
        write_atomically(folder / name, [content])
    _write_manifest(folder, new_manifest)


def _read_manifest(folder: Path) -> Manifest:
    """Return the folder's manifest, or nothing where it is missing or damaged."""
    try:
        listing = json.loads((folder / MANIFEST).read_bytes())
        return {(str(name), str(digest)) for name, digest in listing}
    except (OSError, ValueError, TypeError):
        return set()


def _write_manifest(folder: Path, manifest: Manifest) -> None:
    text = json.dumps(sorted(manifest))
    write_atomically(folder / MANIFEST, [text.encode()])


def _remove_stale_files(folder: Path, manifest: Manifest, current_names: Collection[str]) -> None:
    """Remove the tables and figures that the manifest lists, unless they are current or have been edited."""
    for subfolder in SUBFOLDERS:
        for path in list((folder / subfolder).glob("*")):
            name = f"{subfolder}/{path.name}"
            if name in current_names or not path.is_file():
                continue
            digest = path_digest(path)[:MANIFEST_HASH_LENGTH]
            if (name, digest) in manifest:
                with contextlib.suppress(OSError):
                    path.unlink()
