"""From a path to bytes, and from bytes to text."""

import codecs
import os
from pathlib import Path

from netbench.core.errors import InputError
from netbench.core.folders import user_path
from netbench.reading import limits
from netbench.reading.options import flag

CERTAIN_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-32")
"""The answers of chardet that are no guess. It gives the last three only for a file with a byte-order mark."""

GUESSED_ENCODINGS = (
    *("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "cp949", "cp950", "gb18030"),
    *("cp850", "mac-roman"),
)
"""The other answers that chardet may give: Unicode with no mark, and the code pages in which spreadsheets save.

A few accented names fit rare code pages as well as common ones, so the rare ones are left out. So are UTF-7 and
the other 7-bit encodings, which would give another meaning to valid ASCII.
"""

BYTE_ORDER_MARK = "\ufeff"
DOS_END_OF_FILE = "\x1a"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's content. The file is read once from its start, so a pipe serves too."""
    file = user_path(path)
    if os.path.isdir(file):
        raise InputError(f"{path}: this is a folder. Name a file in it.")

    try:
        content = _read_within_limit(file)
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None

    if content is None:
        raise InputError(f"{path}: the file is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes.")
    return content


def _read_within_limit(file: Path) -> bytes | None:
    """Return the file's content, or None if the file is larger than the limit."""
    if file.stat().st_size > limits.MAX_FILE_BYTES:
        return None
    # A pipe states no size, so one byte more than the limit is asked of it.
    bytes_to_read = None if file.is_file() else limits.MAX_FILE_BYTES + 1
    with file.open("rb") as stream:
        content = stream.read(bytes_to_read)
    return content if len(content) <= limits.MAX_FILE_BYTES else None


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text of a file, with Unix line endings, and the name of its encoding if that was guessed.

    `name` opens any error. `encoding` is the code page that the user named for files that are not Unicode.
    """
    if encoding is not None:
        text = _decode_as_named(content, name, encoding)
        return _clean(text, name), None

    detected = _detect_encoding(content)
    text = _decode_strictly(content, name, detected)
    # chardet names some code page for ASCII that holds a control character, though all of them read it alike.
    is_ascii = text.isascii() and len(text) == len(content)
    is_certain = is_ascii or detected in CERTAIN_ENCODINGS
    guess = None if is_certain else detected
    return _clean(text, name), guess


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """Return what `decode` does, with the text as UTF-8. ASCII that needs no cleaning is not copied."""
    if content.isascii() and not any(byte in content for byte in (b"\0", b"\r", b"\x1a")):
        return content, None
    text, guess = decode(content, name, encoding)
    return text.encode(), guess


def _detect_encoding(content: bytes) -> str:
    """Return Python's name for the encoding that chardet finds."""
    import chardet

    result = chardet.detect(
        content,
        # By default chardet stops after 200 kB, and would call a file ASCII whose first accent comes later.
        max_bytes=max(len(content), 1),
        include_encodings=CERTAIN_ENCODINGS + GUESSED_ENCODINGS,
        compat_names=False,
    )
    # chardet names no encoding for what opens like a binary format.
    return result["encoding"] or "utf-8"


def _decode_as_named(content: bytes, name: str, code_page: str) -> str:
    """Return the text in the user's code page, unless the file is Unicode: one option serves both of their files."""
    # UTF-32 comes first because its little-endian mark begins with UTF-16's.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return _decode_strictly(content, name, "utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _decode_strictly(content, name, "utf-16")
    if content.startswith(codecs.BOM_UTF8):
        return _decode_strictly(content, name, "utf-8")
    if b"\0" in content:
        # UTF-16 with no mark may pass for UTF-8, but for its zero bytes.
        return _decode_strictly(content, name, code_page)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_strictly(content, name, code_page)


def _decode_strictly(content: bytes, name: str, encoding: str) -> str:
    """Return the text, or refuse the file at the first line that is not valid in this encoding."""
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        # The error counts from after any mark that the codec has cut off, so its own bytes are used.
        text_before = error.object[: error.start].decode(encoding, "replace")
        line = _with_unix_line_endings(text_before).count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding}. Save the file again as UTF-8, "
            f"or name its code page with {flag('encoding')}."
        ) from None


def _clean(text: str, name: str) -> str:
    """Return the text without the marks that programs add. Text with a zero byte is refused."""
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte. The file is damaged, or in no known format. If it is text, "
            f"name its encoding with {flag('encoding')}."
        )
    # Files joined end to end carry a mark at each joint, and DOS programs end theirs with Ctrl-Z.
    text = text.replace(BYTE_ORDER_MARK, "").removesuffix(DOS_END_OF_FILE)
    return _with_unix_line_endings(text)


def _with_unix_line_endings(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
