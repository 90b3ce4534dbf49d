"""Unpacking gzip, bzip2, xz and zip, within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import Any, Literal

from netbench.core.errors import InputError, suggest
from netbench.reading import limits
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing

Role = Literal["edges", "nodes"]
PART_NAMES = {
    "edges": (r"edge|link|\bties\b", r"adj|matrix|network|nominat|pairs|dyad|^[AW]$"),
    "nodes": (r"node|vert|people|user|attribute|target",),
}
"""Patterns, the surest first."""
R_DATA = rb"RD[XAB][23]\r?\n|[XB]\n\0*[\x02\x03]\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n"
PART_OPTIONS = {"edges": "sheet", "nodes": "nodes_sheet"}
CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|citing)|/$", re.IGNORECASE)
CHUNK = 1 << 20
STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}


def unpack(content: bytes, name: str, role: Role, part: str | None, remarks: Remarks) -> bytes:
    """The content without its wrappers. Workbooks and .npz files, which are zips too, stay whole."""
    most = limits.most_unpacked(len(content))
    for _ in range(limits.MOST_ARCHIVE_DEPTH + 1):
        packed = io.BytesIO(content)
        if kind := next((kind for kind, (mark, _) in STREAMS.items() if re.match(mark, content)), None):
            content = _drain(STREAMS[kind][1](packed), name, kind, most)
        elif content.startswith((b"PK\3\4", b"PK\5\6")):
            member = _zip_member(packed, name, role, part, most, remarks)
            if member is None:
                return content
            content = member
        else:
            return content
    raise InputError(f"{name}: archives are nested deeper than the limit of {limits.MOST_ARCHIVE_DEPTH}.")


def choose_part(parts: Sequence[str], name: str, role: Role, wanted: str | None, remarks: Remarks) -> str:
    """The sheet, zip member, or R or MATLAB object that holds the edges or the nodes."""
    if not parts:
        raise InputError(f"{name}: the file is empty.")
    if len(parts) == 1:
        return parts[0]
    if wanted is not None:
        key = wanted.strip().casefold()
        found = [p for p in parts if key in (p.strip().casefold(), PurePosixPath(p).name.casefold())]
        if not found:
            raise InputError(f'{name}: nothing in it is called "{wanted}". {suggest(wanted, parts)}')
    else:
        named = ([p for p in parts if re.search(name, PurePosixPath(p).name, re.I)] for name in PART_NAMES[role])
        found = next(filter(None, named), [])
    if len(found) != 1:
        raise InputError(f"{name} holds {listing(parts)}. Say which has the {role} with {flag(PART_OPTIONS[role])}.")
    remarks.notes.append(f'{name}: read the {role} from "{found[0]}".')
    return found[0]


def _zip_member(
    packed: io.BytesIO, name: str, role: Role, part: str | None, most: int, remarks: Remarks
) -> bytes | None:
    try:
        with zipfile.ZipFile(packed) as archive:
            names = archive.namelist()
            workbook = "[Content_Types].xml" in names or {"content.xml", "mimetype"} <= set(names)
            if workbook or (names and all(n.endswith(".npy") for n in names)):
                # zipfile never yields more than a member's stated size, so the sum is a true bound.
                if sum(member.file_size for member in archive.infolist()) > most:
                    raise _too_large(name, most)
                return None
            chosen = choose_part([n for n in names if not CLUTTER.search(n)], name, role, part, remarks)
            if archive.getinfo(chosen).file_size > most:
                raise _too_large(name, most)
            return archive.read(chosen)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
        raise InputError(f"{name}: the zip is damaged or cut short ({error}). Get it again.") from None
    except (RuntimeError, UnicodeError) as error:
        raise InputError(f"{name}: the zip cannot be opened ({error}). Unpack it first.") from None


def _drain(stream: io.BufferedIOBase, name: str, kind: str, most: int) -> bytes:
    unpacked = io.BytesIO()
    try:
        with stream:
            while chunk := stream.read1(CHUNK):
                if not unpacked.tell() and re.match(R_DATA, chunk):
                    # R packs every file, and a matrix that is mostly zeros shrinks a thousandfold.
                    most = max(most, 8 * limits.MOST_STORED_CELLS)
                unpacked.write(chunk)
                if unpacked.tell() > most:
                    raise _too_large(name, most)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        line = unpacked.getvalue().count(b"\n") + 1
        fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
        raise InputError(f"{name}, line {line}: the {kind} file is {fault}. Get it again.") from None
    return unpacked.getvalue()


def _too_large(name: str, most: int) -> InputError:
    return InputError(
        f"{name}: it unpacks to more than {most:,} bytes. The limit is {limits.MOST_EXPANSION} times the "
        f"packed size, and {limits.MOST_BYTES:,} bytes at most. If it is sound, unpack it first."
    )
