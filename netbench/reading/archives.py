"""Unpacking gzip, bzip2, xz and zip, within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, Literal

from netbench.core.errors import InputError, suggest
from netbench.reading import limits
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, listing

Role = Literal["edges", "nodes"]
"""Which of the user's two inputs is being read."""

USUAL_PART_NAMES = {
    "edges": (r"edge|link|\bties\b", r"adj|matrix|network|nominat|pairs|dyad|^[AW]$"),
    "nodes": (r"node|vert|people|user|attribute|target",),
}
"""Patterns for the name of the sheet, member or object that has each role. The surest pattern comes first."""

PART_OPTIONS = {"edges": "sheet", "nodes": "nodes_sheet"}
"""The option with which the user names that part."""

CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|citing)|/$", re.IGNORECASE)
"""The members of a zip that hold no data: folders, hidden files and documentation."""

ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")
R_DATA_SIGNATURE = rb"RD[XAB][23]\r?\n|[XB]\n\0*[\x02\x03]\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n"
BYTES_PER_R_NUMBER = 8
CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class _Compression:
    """A format that packs a single stream of bytes."""

    name: str
    signature: bytes
    """A pattern for the start of the file."""
    open: Callable[..., Any]


COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", gzip.open),
    _Compression("bzip2", rb"BZh\d1AY&SY", bz2.open),
    _Compression("xz", rb"\xfd7zXZ\0", lzma.open),
)


def unpack(content: bytes, name: str, role: Role, part: str | None, remarks: Remarks) -> bytes:
    """Return the content without its wrappers. Workbooks and .npz files, which are zips too, stay whole."""
    max_bytes = limits.max_unpacked_bytes(len(content))
    for _ in range(limits.MAX_ARCHIVE_DEPTH + 1):
        compression = _find_compression(content)
        if compression is not None:
            content = _decompress(content, compression, name, max_bytes)
        elif content.startswith(ZIP_SIGNATURES):
            member = _read_zip_member(content, name, role, part, max_bytes, remarks)
            if member is None:
                return content
            content = member
        else:
            return content
    raise InputError(f"{name}: archives are nested deeper than the limit of {limits.MAX_ARCHIVE_DEPTH}.")


def choose_part(parts: Sequence[str], name: str, role: Role, wanted: str | None, remarks: Remarks) -> str:
    """Return the sheet, zip member, or R or MATLAB object that holds the edges or the nodes."""
    if not parts:
        raise InputError(f"{name}: the file is empty.")
    if len(parts) == 1:
        return parts[0]

    if wanted is None:
        candidates = _parts_with_usual_names(parts, role)
    else:
        candidates = [part for part in parts if _is_called(part, wanted)]
        if not candidates:
            raise InputError(f'{name}: nothing in it is called "{wanted}". {suggest(wanted, parts)}')

    if len(candidates) != 1:
        raise InputError(f"{name} holds {listing(parts)}. Say which has the {role} with {flag(PART_OPTIONS[role])}.")
    remarks.notes.append(f'{name}: read the {role} from "{candidates[0]}".')
    return candidates[0]


def _is_called(part: str, wanted: str) -> bool:
    """Return whether the user's word is the part's name, in any case, with or without its folder."""
    full_name = part.strip().casefold()
    file_name = PurePosixPath(part).name.casefold()
    return wanted.strip().casefold() in (full_name, file_name)


def _parts_with_usual_names(parts: Sequence[str], role: Role) -> list[str]:
    """Return the parts that match the surest pattern that any part matches."""
    for pattern in USUAL_PART_NAMES[role]:
        matching = [part for part in parts if re.search(pattern, PurePosixPath(part).name, re.IGNORECASE)]
        if matching:
            return matching
    return []


def _read_zip_member(
    content: bytes, name: str, role: Role, part: str | None, max_bytes: int, remarks: Remarks
) -> bytes | None:
    """Return the member that has this role, or None if the zip is a format of its own and must stay whole."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
            if _is_workbook(members) or _is_npz(members):
                # zipfile never yields more than a member's stated size, so the sum is a true bound.
                unpacked_bytes = sum(member.file_size for member in archive.infolist())
                if unpacked_bytes > max_bytes:
                    raise _too_large(name, max_bytes)
                return None

            data_members = [member for member in members if not CLUTTER.search(member)]
            chosen = choose_part(data_members, name, role, part, remarks)
            if archive.getinfo(chosen).file_size > max_bytes:
                raise _too_large(name, max_bytes)
            return archive.read(chosen)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
        raise InputError(f"{name}: the zip is damaged or cut short ({error}). Get it again.") from None
    except (RuntimeError, UnicodeError) as error:
        raise InputError(f"{name}: the zip cannot be opened ({error}). Unpack it first.") from None


def _is_workbook(members: list[str]) -> bool:
    is_excel = "[Content_Types].xml" in members
    is_open_document = "content.xml" in members and "mimetype" in members
    return is_excel or is_open_document


def _is_npz(members: list[str]) -> bool:
    return bool(members) and all(member.endswith(".npy") for member in members)


def _find_compression(content: bytes) -> _Compression | None:
    for compression in COMPRESSIONS:
        if re.match(compression.signature, content):
            return compression
    return None


def _decompress(content: bytes, compression: _Compression, name: str, max_bytes: int) -> bytes:
    """Return the unpacked stream. It is read in chunks, so that the limit is met before the memory runs out."""
    unpacked = io.BytesIO()
    try:
        with compression.open(io.BytesIO(content)) as stream:
            while True:
                chunk = stream.read1(CHUNK_BYTES)
                if not chunk:
                    break
                is_first_chunk = unpacked.tell() == 0
                if is_first_chunk and re.match(R_DATA_SIGNATURE, chunk):
                    # R packs every file, and a matrix that is mostly zeros shrinks a thousandfold.
                    max_bytes = max(max_bytes, BYTES_PER_R_NUMBER * limits.MAX_STORED_CELLS)
                unpacked.write(chunk)
                if unpacked.tell() > max_bytes:
                    raise _too_large(name, max_bytes)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        line = unpacked.getvalue().count(b"\n") + 1
        fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
        raise InputError(f"{name}, line {line}: the {compression.name} file is {fault}. Get it again.") from None
    return unpacked.getvalue()


def _too_large(name: str, max_bytes: int) -> InputError:
    return InputError(
        f"{name}: it unpacks to more than {max_bytes:,} bytes. The limit is {limits.MAX_EXPANSION} times the "
        f"packed size, and {limits.MAX_FILE_BYTES:,} bytes at most. If it is sound, unpack it first."
    )
