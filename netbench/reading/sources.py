"""Which reader an input needs. Formats are told by content, so a wrong extension does no harm."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from netbench.core.errors import InputError, describe
from netbench.reading import graphfiles, objects, stored
from netbench.reading.archives import unpack
from netbench.reading.decoding import decode, read_bytes
from netbench.reading.layout import Expectation, to_table
from netbench.reading.options import flag
from netbench.reading.pajek import read_pajek
from netbench.reading.remarks import Remarks
from netbench.reading.rows import split_rows
from netbench.reading.table import Links, Table

STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened",
    rb"\x93NUMPY": "a dense numpy array",
    rb"\$FL[23]@": "an SPSS file",
    rb"RD[XA][23]\n|X\n\0\0": "an R data file",
    rb"ARROW1": "a Feather file",
    rb"%PDF-": "a PDF",
    rb"(?s).{257}ustar[ \0]": "a tar archive",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"(?i)\s*dl\s+n\s*=": "a UCINET file",
}
PAJEK = re.compile(r"\*(vertices|network)\b", re.IGNORECASE)
GML = re.compile(r'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[')


def read_source(source: object, expected: Expectation, remarks: Remarks) -> Table | Links:
    """A plain table, or the links and nodes of a graph."""
    if isinstance(source, str | os.PathLike):
        return _read_file(os.fspath(source), expected, remarks)
    if isinstance(source, pd.DataFrame):
        return objects.frame_table(source, f"The DataFrame of {expected.role}", expected)
    if hasattr(source, "tocoo"):
        return objects.matrix_links(source, "The matrix")
    if hasattr(source, "canonical_etypes"):
        return objects.dgl_links(source, "The DGL graph")
    if hasattr(source, "is_multigraph"):
        return objects.networkx_links(source, "The networkx graph")
    raise InputError(
        f"The {expected.role} must be a path, a DataFrame, a scipy sparse matrix, or a networkx or DGL "
        f"graph, and not {type(source).__name__}."
    )


def _read_file(name: str, expected: Expectation, remarks: Remarks) -> Table | Links:
    content = unpack(read_bytes(name), name, expected.role, expected.part, remarks)
    if content.startswith(b"PAR1") and b"\0" in content:
        with _reading(name, "Parquet"):
            return stored.read_parquet(content, name, expected)
    if STATA.match(content):
        with _reading(name, "Stata"):
            return stored.read_stata(content, name, expected)
    if content.startswith(b"PK\3\4"):
        if zipfile.ZipFile(io.BytesIO(content)).namelist()[0].endswith(".npy"):
            with _reading(name, "a scipy sparse matrix"):
                return graphfiles.read_npz(content, name)
        with _reading(name, "Excel"):
            return stored.read_excel(content, name, expected, remarks)
    for signature, kind in UNREAD.items():
        if re.match(signature, content):
            raise InputError(f"{name}: this is {kind}. netbench does not read it: save the data as CSV.")

    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?i:iso-8859-\d+|windows-125\d))", content)
    encoding = expected.options.encoding or (declared[1].decode() if declared else None)
    with _reading(name, "text"):
        text, guess = decode(content, name, encoding)
    del content
    if guess:
        remarks.warnings.append(
            f"{name} is not Unicode, and was read as {guess}. If names look wrong, give its code page with "
            f"{flag('encoding')}."
        )
    return _read_text(text, name, expected, remarks)


def _read_text(text: str, name: str, expected: Expectation, remarks: Remarks) -> Table | Links:
    start = text[:100_000].lstrip()
    uncommented = re.sub(r"(?m)^[ \t]*[#%].*", "", start).lstrip()
    if start.lower().startswith("%%matrixmarket"):
        with _reading(name, "Matrix Market"):
            return graphfiles.read_matrix_market(text, name)
    if re.match(r"<(\?xml|!--|!doctype|graphml|gexf|html)", start, re.IGNORECASE):
        if "<graphml" not in start:
            raise InputError(f"{name}: this is HTML, or XML that is not GraphML. Save it as GraphML or CSV.")
        with _reading(name, "GraphML"):
            return graphfiles.read_graphml(text, name)
    if PAJEK.match(uncommented):
        with _reading(name, "Pajek"):
            return read_pajek(text, name)
    if GML.match(uncommented):
        with _reading(name, "GML"):
            return graphfiles.read_gml(text, name)
    return to_table(split_rows(text, name, expected.options, remarks), name, expected, remarks)


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    """Libraries raise all manner of exceptions for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name}: cannot be read as {kind}: {describe(error).rstrip('.')}.") from error
