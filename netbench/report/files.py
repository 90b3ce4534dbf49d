"""Names a report's files, writes them, and removes those of an earlier report."""

import contextlib
import hashlib
import itertools
import json
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from netbench.core.folders import write_atomically
from netbench.discovery.fingerprints import path_digest
from netbench.results.folder import safe_name

MANIFEST = ".netbench-report.json"
FOLDERS = ("tables", "figures")
HASH_LENGTH = 16


def stems(names: Iterable[str]) -> list[str]:
    """Harmless stems that differ even on a file system that ignores case and Unicode form."""
    taken: dict[str, str] = {}
    for name in names:
        # File systems limit a name's bytes, of which a character may take four.
        safe = safe_name(name).encode()[:200].decode(errors="ignore")
        for stem in itertools.chain([safe], (f"{safe}-{number}" for number in itertools.count(2))):
            if (folded := unicodedata.normalize("NFKC", stem).casefold()) not in taken:
                taken[folded] = stem
                break
    return list(taken.values())


def _written_before(folder: Path) -> set[tuple[str, str]]:
    try:
        return {(str(name), str(digest)) for name, digest in json.loads((folder / MANIFEST).read_bytes())}
    except (OSError, ValueError, TypeError):
        return set()


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files. An old one is removed only if the manifest shows that netbench wrote those very bytes."""
    before = _written_before(folder)
    now = {(name, hashlib.sha256(content).hexdigest()[:HASH_LENGTH]) for name, content in files.items()}
    # Both are listed meanwhile, so that an interruption strands no file.
    write_atomically(folder / MANIFEST, [json.dumps(sorted(before | now)).encode()])
    for part in FOLDERS:
        for path in list((folder / part).glob("*")):
            name = f"{part}/{path.name}"
            if name not in files and path.is_file() and (name, path_digest(path)[:HASH_LENGTH]) in before:
                with contextlib.suppress(OSError):
                    path.unlink()
    for name, content in files.items():
        write_atomically(folder / name, [content])
    write_atomically(folder / MANIFEST, [json.dumps(sorted(now)).encode()])
