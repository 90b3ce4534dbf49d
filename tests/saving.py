"""A graph in every layout, and a table or a graph in every format, as people and their programs save them."""

import csv
import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyreadstat
import rdata
import scipy.io
import scipy.sparse
import xlwt


def matrix(ids, ties, top=True, side=True, corner="", stem="", zero=0):
    rows = [[node] * side + [1 if tied else zero for tied in row] for node, row in zip(ids, ties, strict=True)]
    return [corner] * side + [f"{stem}{node}" for node in ids] if top else None, rows


def edge_list(ids, ties):
    return ["asker", "asked"], [[ids[a], ids[b]] for a, b in np.argwhere(ties)]


def pairs(ids, ties, once=False, words=(0, 1)):
    ties = ties | ties.T if once else ties
    every = [(a, b) for a in range(len(ids)) for b in range(len(ids)) if a < b or (a > b and not once)]
    return ["asker", "asked", "advice"], [[ids[a], ids[b], words[int(ties[a, b])]] for a, b in every]


def ragged(ids, ties):
    return None, [[node, *(ids[b] for b in np.flatnonzero(row))] for node, row in zip(ids, ties, strict=True)]


def nominations(ids, ties, stem="friend", headed=True):
    width = max(3, ties.sum(axis=1).max()) + 1
    rows = [row + [None] * (width - len(row)) for row in ragged(ids, ties)[1]]
    return ["id", *(f"{stem}{slot}" for slot in range(1, width))] if headed else None, rows


def lists(ids, ties):
    return ["id", "friends"], [[node, "; ".join(map(str, named)) or None] for node, *named in ragged(ids, ties)[1]]


LAYOUTS = {
    "edges": edge_list,
    "matrix with both": lambda *graph: matrix(*graph, corner="id", stem="p_" * isinstance(graph[0][0], int)),
    "matrix with a blank corner": matrix,
    "matrix with a top": lambda *graph: matrix(*graph, side=False, stem="id" * isinstance(graph[0][0], int)),
    "matrix with a side": lambda *graph: matrix(*graph, top=False),
    "matrix with neither": lambda *graph: matrix(*graph, top=False, side=False),
    "matrix with blanks": lambda *graph: matrix(*graph, zero=None),
    "pairs": pairs,
    "pairs once, in words": lambda *graph: pairs(*graph, once=True, words=("no", "yes")),
    "nominations": nominations,
    "nominations by a question": lambda *graph: nominations(*graph, stem="q7_"),
    "nominations with no header": lambda *graph: nominations(*graph, headed=False),
    "nominations in one cell": lists,
    "nominations in ragged rows": ragged,
}


def grid(header, rows):
    return [header] * bool(header) + rows


def padded(rows):
    return [row + [None] * (max(map(len, rows)) - len(row)) for row in rows]


def text(delimiter):
    def save(path, header, rows):
        with path.open("w", newline="", encoding="utf-8") as file:
            gap = "NA" if delimiter == " " else ""
            cells = ([gap if cell is None else cell for cell in row] for row in grid(header, rows))
            csv.writer(file, delimiter=delimiter).writerows(cells)

    return save


def sheet(engine):
    def save(path, header, rows):
        with path.open("wb") as file:
            pd.DataFrame(padded(grid(header, rows)), dtype=object).to_excel(
                file, index=False, header=False, engine=engine
            )

    return save


def xls(path, header, rows):
    book = xlwt.Workbook()
    page = book.add_sheet("Sheet1")
    for row, cells in enumerate(grid(header, rows)):
        for column, cell in enumerate(cells):
            page.write(row, column, cell)
    book.save(path)


def stored(write):
    """These formats need a plain name for every column."""

    def save(path, header, rows):
        frame = pd.DataFrame(padded(rows))
        names = header or [f"V{place}" for place in range(1, frame.shape[1] + 1)]
        frame.columns = [
            "who" if not name else f"v{name}" if name[0].isdigit() else name.replace(" ", "_") for name in names
        ]
        for name, column in frame.items():
            words = column.map(lambda cell: isinstance(cell, str)).any()
            frame[name] = column.fillna("").astype(object) if words else column.astype(float)
        write(frame, path)

    return save


TABLES = {
    "csv": text(","),
    "tabs": text("\t"),
    "semicolons": text(";"),
    "spaces": text(" "),
    "xlsx": sheet("openpyxl"),
    "ods": sheet("odf"),
    "xls": xls,
    "parquet": stored(pd.DataFrame.to_parquet),
    "stata": stored(lambda frame, path: frame.to_stata(path, write_index=False, version=118)),
    "spss": stored(pyreadstat.write_sav),
    "sas": stored(pyreadstat.write_xport),
    "rds": stored(lambda frame, path: rdata.write_rds(path, frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))),
    "rdata": stored(lambda frame, path: rdata.write_rda(path, {"class": frame})),
}


def by_networkx(write):
    return lambda path, ids, ties: write(nx.relabel_nodes(nx.DiGraph(ties.astype(int)), dict(enumerate(ids))), path)


def by_igraph(form):
    def save(path, ids, ties):
        graph = igraph.Graph.Adjacency(ties.tolist())
        graph.vs["name"] = list(map(str, ids))
        graph.write(str(path), form)

    return save


def to_file(write, make=scipy.sparse.csr_array):
    def save(path, _, ties):
        with path.open("wb") as file:
            write(file, make(ties.astype(float)))

    return save


GRAPHS = {
    "graphml": by_networkx(nx.write_graphml),
    "gml": by_networkx(nx.write_gml),
    "gexf": by_networkx(nx.write_gexf),
    "pajek": by_networkx(nx.write_pajek),
    "json": by_networkx(lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph)))),
    "igraph's graphml": by_igraph("graphml"),
    "igraph's gml": by_igraph("gml"),
    "igraph's pajek": by_igraph("pajek"),
    "sparse matlab": to_file(lambda file, ties: scipy.io.savemat(file, {"A": ties})),
    "full matlab": to_file(lambda file, ties: scipy.io.savemat(file, {"A": ties}), np.array),
    "matrix market": to_file(scipy.io.mmwrite),
    "npz": to_file(scipy.sparse.save_npz),
}
