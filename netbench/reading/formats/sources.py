"""Which reader an input needs. Formats are told by content, so a wrong extension does no harm."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from netbench.core.errors import InputError, describe
from netbench.reading import limits
from netbench.reading.archives import R_DATA, unpack
from netbench.reading.decoding import read_bytes, to_utf8
from netbench.reading.formats.apart import read_apart
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import matrix_table, read_object
from netbench.reading.header import Expectation, to_table
from netbench.reading.labels import with_labels_applied
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks
from netbench.reading.rows import Rows
from netbench.reading.table import Links, Matrix, Table

Source = Rows | Table | Matrix | Links


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes
    """A pattern for the start of the file."""
    reader: str
    """A module of this package, whose `read` takes a `File`, or "module.function"."""
    apart: bool = False
    """Whether a damaged file can crash its library, which then runs in a process of its own."""
    needs: str = ""
    """A library of the extra `formats`."""
    is_tree: bool = False


COMMENTS = rb"(?:\s*+[#%][^\n]*+)*+\s*+"
XML = rb"(?is)\s*(?=<(?:\?xml|!--|!doctype|graphml|gexf|html))"
BINARY = [
    Format("Parquet", rb"(?s)PAR1(?=.*\0)", "parquet"),
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "stata"),
    Format("a scipy sparse matrix", rb"(?s)PK\x03\x04.{26}\w+\.npy", "npz"),
    Format("a spreadsheet", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "sheets", apart=True),
    Format("SPSS", rb"\$FL[23]@", "readstat.read_sav", apart=True, needs="pyreadstat"),
    Format("SPSS", rb"(?s).{40}ASCII SPSS PORT FILE", "readstat.read_por", apart=True, needs="pyreadstat"),
    Format("SAS", rb"\0{12}\xc2\xea\x81\x60", "readstat.read_sas7bdat", apart=True, needs="pyreadstat"),
    Format("SAS", rb"HEADER RECORD\*{7}LIB", "readstat.read_xport", apart=True, needs="pyreadstat"),
    Format("R data", R_DATA, "r", apart=True, needs="rdata"),
    Format("MATLAB", rb"MATLAB 5\.0 MAT-file", "matlab", apart=True),
]
TEXT = [
    Format("Matrix Market", rb"(?i)\s*%%?MatrixMarket", "matrix_market"),
    Format("GraphML", XML + rb".{0,100000}?<graphml", "graphml"),
    Format("GEXF", XML + rb".{0,100000}?<gexf", "gexf", is_tree=True),
    Format("node-link JSON", rb'\s*(\{\s*"|\[\s*[\[{])', "node_link", is_tree=True),
    Format("Pajek", rb"(?i)" + COMMENTS + rb"\*(vertices|network)\b", "pajek"),
    Format("GML", COMMENTS + rb'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[', "gml"),
]
DELIMITED = Format("text", b"", "delimited")
UNREAD = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened. Save the data as CSV",
    rb"\x93NUMPY": "a dense numpy array. Save it with numpy.savetxt, or pass the array itself in Python",
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3. Save it again with save(..., '-v7')",
    rb"ARROW1": "a Feather file. Save it as Parquet or CSV",
    rb"%PDF-": "a PDF. Save the data as CSV",
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it first",
    rb"(?i)\s*dl\s+n\s*=": "a UCINET file. Export it as CSV or Pajek",
    XML: "HTML, or XML that is neither GraphML nor GEXF. Save it as one of those, or as CSV",
}


def read_source(source: object, expected: Expectation, remarks: Remarks) -> Source:
    if isinstance(source, str | os.PathLike):
        found = _read_file(os.fspath(source), expected, remarks)
    else:
        found = read_object(source, expected)
    return with_labels_applied(found, expected.role) if isinstance(found, Table) else found


def as_table(source: Source, expected: Expectation, remarks: Remarks) -> Table:
    """The source as columns. Of a graph, those are its nodes' attributes."""
    if isinstance(source, Rows):
        return to_table(source, expected, remarks)
    if isinstance(source, Matrix):
        return matrix_table(source, expected)
    return source.nodes if isinstance(source, Links) else source


def _read_file(name: str, expected: Expectation, remarks: Remarks) -> Source:
    content = unpack(read_bytes(name), name, expected.role, expected.part, remarks)
    if not (form := _recognise(content, BINARY)):
        if not _recognise(content, TEXT):
            _refuse_unread(content, name)
        content = _as_utf8(content, name, expected, remarks)
        if not (form := _recognise(content, TEXT)):
            _refuse_unread(content, name)
    form = form or DELIMITED
    if form.needs and not find_spec(form.needs):
        raise InputError(f'{name}: reading {form.name} needs {form.needs}. Run: pip install "netbench[formats]"')
    if form.is_tree and len(content) > limits.MOST_TREE_BYTES:
        raise InputError(
            f"{name}: the limit for {form.name} is {limits.MOST_TREE_BYTES:,} bytes. Save it as an edge list."
        )
    module, _, function = form.reader.partition(".")
    with _reading(name, form.name):
        read = getattr(import_module(f"{__package__}.{module}"), function or "read")
        file = File(name, content, expected, remarks)
        found: Source = read_apart(read, file) if form.apart else read(file)
    return found


def _recognise(content: bytes, formats: list[Format]) -> Format | None:
    return next((form for form in formats if re.match(form.signature, content)), None)


def _refuse_unread(content: bytes, name: str) -> None:
    for signature, kind in UNREAD.items():
        if re.match(signature, content):
            raise InputError(f"{name}: this is {kind}.")


def _as_utf8(content: bytes, name: str, expected: Expectation, remarks: Remarks) -> bytes:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?i:iso-8859-\d+|windows-125\d))", content)
    with _reading(name, "text"):
        content, guess = to_utf8(content, name, expected.options.encoding or (declared and declared[1].decode()))
    if guess:
        remarks.warnings.append(
            f"{name} is not UTF-8, and was read as {guess}. If names look wrong, give its encoding with "
            f"{flag('encoding')}."
        )
    return content


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    """Libraries raise all manner of exceptions for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name}: cannot be read as {kind}: {describe(error).rstrip('.')}.") from error
