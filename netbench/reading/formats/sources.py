"""Which reader an input needs. Formats are told by content, so a wrong extension does no harm."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from netbench.core.errors import InputError, describe
from netbench.reading import limits
from netbench.reading.archives import R_DATA_SIGNATURE, unpack
from netbench.reading.decoding import read_bytes, to_utf8
from netbench.reading.expectation import Expectation
from netbench.reading.formats.apart import read_apart
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import matrix_table, read_object
from netbench.reading.labels import with_labels_applied
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks
from netbench.reading.rows import Rows
from netbench.reading.table import Links, Matrix, Table
from netbench.reading.tabulation import to_table

Source = Rows | Table | Matrix | Links
"""What a file or an object is read into, before its layout is known."""


@dataclass(frozen=True)
class Format:
    """A file format, and how to recognise and read it."""

    name: str
    """What messages call the format."""
    signature: bytes
    """A pattern for the start of the file."""
    reader: str
    """A module of this package, whose `read` takes a `File`, or "module.function"."""
    may_crash: bool = False
    """Whether a damaged file can crash the format's library, which then runs in a process of its own."""
    library: str = ""
    """The library of the extra `formats` that the reader needs, if any."""
    is_tree: bool = False
    """Whether the whole file is built as a tree in memory, so that a lower limit on its size applies."""


LEADING_COMMENTS = rb"(?:\s*+[#%][^\n]*+)*+\s*+"
XML_START = rb"(?is)\s*(?=<(?:\?xml|!--|!doctype|graphml|gexf|html))"

BINARY_FORMATS = [
    Format("Parquet", rb"(?s)PAR1(?=.*\0)", "parquet"),
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "stata"),
    Format("a scipy sparse matrix", rb"(?s)PK\x03\x04.{26}\w+\.npy", "npz"),
    Format("a spreadsheet", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "sheets", may_crash=True),
    Format("SPSS", rb"\$FL[23]@", "readstat.read_sav", may_crash=True, library="pyreadstat"),
    Format("SPSS", rb"(?s).{40}ASCII SPSS PORT FILE", "readstat.read_por", may_crash=True, library="pyreadstat"),
    Format("SAS", rb"\0{12}\xc2\xea\x81\x60", "readstat.read_sas7bdat", may_crash=True, library="pyreadstat"),
    Format("SAS", rb"HEADER RECORD\*{7}LIB", "readstat.read_xport", may_crash=True, library="pyreadstat"),
    Format("R data", R_DATA_SIGNATURE, "r", may_crash=True),
    Format("MATLAB", rb"MATLAB 5\.0 MAT-file", "matlab", may_crash=True),
]

TEXT_FORMATS = [
    Format("Matrix Market", rb"(?i)\s*%%?MatrixMarket", "matrix_market"),
    Format("GraphML", XML_START + rb".{0,100000}?<graphml", "graphml"),
    Format("GEXF", XML_START + rb".{0,100000}?<gexf", "gexf", is_tree=True),
    Format("node-link JSON", rb'\s*(\{\s*"|\[\s*[\[{])', "node_link", is_tree=True),
    Format("Pajek", rb"(?i)" + LEADING_COMMENTS + rb"\*(vertices|network)\b", "pajek"),
    Format("GML", LEADING_COMMENTS + rb'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[', "gml"),
]

DELIMITED_TEXT = Format("text", b"", "delimited")
"""The format of any text that matches no other."""

UNSUPPORTED_FORMATS = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened. Save the data as CSV",
    rb"\x93NUMPY": "a dense numpy array. Save it with numpy.savetxt, or pass the array itself in Python",
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3. Save it again with save(..., '-v7')",
    rb"ARROW1": "a Feather file. Save it as Parquet or CSV",
    rb"%PDF-": "a PDF. Save the data as CSV",
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it first",
    rb"(?i)\s*dl\s+n\s*=": "a UCINET file. Export it as CSV or Pajek",
    XML_START: "HTML, or XML that is neither GraphML nor GEXF. Save it as one of those, or as CSV",
}
"""For each signature, what such a file is and what the user can do about it."""

XML_CODE_PAGE = re.compile(rb"<\?xml[^>]*encoding=[\"']((?i:iso-8859-\d+|windows-125\d))")
"""The code page that an XML file declares."""


def read_source(source: object, expected: Expectation, remarks: Remarks, label: str = "") -> Source:
    """Return the content of a path or a Python object, which `label` tells from others. Value labels are applied."""
    if isinstance(source, str | os.PathLike):
        content = _read_file(os.fspath(source), expected, remarks)
    else:
        content = read_object(source, expected, label)

    if isinstance(content, Table):
        return with_labels_applied(content, expected.role)
    return content


def as_table(source: Source, expected: Expectation, remarks: Remarks) -> Table:
    """Return the source as columns. A graph's columns are its nodes' attributes."""
    if isinstance(source, Rows):
        return to_table(source, expected, remarks)
    if isinstance(source, Matrix):
        return matrix_table(source, expected)
    if isinstance(source, Links):
        return source.nodes
    return source


def _read_file(name: str, expected: Expectation, remarks: Remarks) -> Source:
    """Unpack a file, decode it if it is text, and hand it to the reader of its format."""
    content = unpack(read_bytes(name), name, expected.role, expected.part, remarks)

    file_format = _match_format(content, BINARY_FORMATS)
    if file_format is None:
        # An unsupported binary file would not survive decoding, and text in UTF-16 shows its format only after it.
        _refuse_unsupported(content, name)
        content = _as_utf8(content, name, expected, remarks)
        _refuse_unsupported(content, name)
        file_format = _match_format(content, TEXT_FORMATS) or DELIMITED_TEXT

    file = File(name, content, expected, remarks)
    _check_readable(file, file_format)
    with _as_input_error(name, file_format.name):
        read = _import_reader(file_format)
        if file_format.may_crash:
            return read_apart(read, file)
        return read(file)


def _match_format(content: bytes, formats: list[Format]) -> Format | None:
    """Return the first of the formats whose signature the content has."""
    for file_format in formats:
        if re.match(file_format.signature, content):
            return file_format
    return None


def _refuse_unsupported(content: bytes, name: str) -> None:
    """Refuse a file in a format that is known but not read, with advice."""
    for signature, description in UNSUPPORTED_FORMATS.items():
        # GraphML and GEXF also have the signature of other XML.
        if re.match(signature, content) and _match_format(content, TEXT_FORMATS) is None:
            raise InputError(f"{name}: this is {description}.")


def _as_utf8(content: bytes, name: str, expected: Expectation, remarks: Remarks) -> bytes:
    """Return text as UTF-8, with a warning if its encoding had to be guessed."""
    encoding = expected.options.encoding
    declaration = XML_CODE_PAGE.match(content)
    if encoding is None and declaration:
        encoding = declaration[1].decode()

    with _as_input_error(name, "text"):
        content, guess = to_utf8(content, name, encoding)
    if guess:
        remarks.warnings.append(
            f"{name} is not UTF-8, and was read as {guess}. If names look wrong, give its encoding with "
            f"{flag('encoding')}."
        )
    return content


def _check_readable(file: File, file_format: Format) -> None:
    """Refuse a file whose format's library is not installed, or which is too large for its format."""
    if file_format.library and not find_spec(file_format.library):
        raise InputError(
            f'{file.name}: reading {file_format.name} needs {file_format.library}. Run: pip install "netbench[formats]"'
        )
    if file_format.is_tree and len(file.content) > limits.MAX_TREE_BYTES:
        raise InputError(
            f"{file.name}: the limit for {file_format.name} is {limits.MAX_TREE_BYTES:,} bytes. "
            "Save it as an edge list."
        )


def _import_reader(file_format: Format) -> Callable[[File], Source]:
    """Return the format's reader. It is imported only now, because most readers load a heavy library."""
    module_name, _, function_name = file_format.reader.partition(".")
    module = import_module(f"{__package__}.{module_name}")
    return getattr(module, function_name or "read")


@contextmanager
def _as_input_error(name: str, format_name: str) -> Iterator[None]:
    """Turn any exception into an `InputError`. Libraries raise all manner of exceptions for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = describe(error).rstrip(".")
        raise InputError(f"{name}: cannot be read as {format_name}: {cause}.") from error
