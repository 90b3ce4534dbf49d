"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
from pathlib import Path

from netbench.core.errors import InputError
from netbench.reading import limits
from netbench.reading.options import flag

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950, 850)]
CODE_PAGES += ["gb18030", "mac_roman"]
# Other scripts read as cp1252 give runs of accents, or symbols inside words.
NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\x00-\x7f]{5}|[A-Za-z][¡-³µ-¿×÷ƒ†‡ˆ‰‹›˜][A-Za-z]")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content. It is read once from the start, so a pipe serves too."""
    file = Path(path).expanduser()
    if os.path.isdir(file):
        raise InputError(f"{path}: this is a folder. Name a file in it.")
    try:
        if file.stat().st_size <= limits.MOST_BYTES:
            with file.open("rb") as stream:
                content = stream.read() if file.is_file() else stream.read(limits.MOST_BYTES + 1)
            if len(content) <= limits.MOST_BYTES:
                return content
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    raise InputError(f"{path}: the file is larger than the limit of {limits.MOST_BYTES:,} bytes.")


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed. `encoding` is for text that is not Unicode."""
    guess = None
    codec = _unicode_form(content)
    if codec is None and encoding is None:
        codec = guess = _guess_code_page(content, name)
    codec = codec or encoding or "utf-8"
    try:
        text = content.decode(codec)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {codec}. Save the file again as UTF-8, "
            f"or name its code page with {flag('encoding')}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: a zero byte. The file is damaged, or in no known format.")
    # Files joined end to end carry a mark at each joint, and DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guess


def to_utf8(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """`decode`, as UTF-8. Plain ASCII is not copied."""
    if content.isascii() and not any(mark in content for mark in (b"\0", b"\r", b"\x1a")):
        return content, None
    text, guess = decode(content, name, encoding)
    return text.encode(), guess


def _unicode_form(content: bytes) -> str | None:
    for mark, codec in MARKS:
        if content.startswith(mark):
            return codec
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    if b"\0" in content:
        raise InputError(f"{name}: the file is neither text nor in a format that netbench reads.")
    lines = [line for line in content.splitlines() if not line.isascii()][:2000]
    _refuse_mixed_encodings(content, lines, name)
    sample = b"\n".join(lines)
    # Detectors are unreliable on a few accented names, which is what most such files hold.
    western = sample.decode("cp1252", "replace")
    if "\ufffd" not in western and not NOT_WESTERN.search(western):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=CODE_PAGES).best()
    if best is None:
        raise InputError(f"{name}: the text's encoding cannot be told. Name it with {flag('encoding')}.")
    return best.encoding


def _refuse_mixed_encodings(content: bytes, lines: list[bytes], name: str) -> None:
    """No code page reads a UTF-8 file with a few stray bytes: one name would become two."""
    stray = [line for line in lines if "\ufffd" in line.decode("utf-8", "replace")]
    if stray and len(stray) <= len(lines) / 2:
        line = content.splitlines().index(stray[0]) + 1
        raise InputError(f"{name}, line {line}: this line is not UTF-8, though others are. Retype it.")
