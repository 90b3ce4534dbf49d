"""Warnings about ids that were read as typed, and are probably not what the user means."""

import re
from collections.abc import Iterator

import numpy as np

from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading.cells import loosely
from netbench.reading.ids import INTEGER
from netbench.reading.numbers import is_gap
from netbench.reading.options import flag
from netbench.reading.remarks import listing, quote

PLAIN_NUMBER = re.compile(r"[0-9]+")
USUAL_CODE = re.compile(r"-[0-9]+|9{2,}")
ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+")
FAR_MORE = 3
FEWEST_LINKS = 5


def suspect_ids(graph: Graph, unlisted: np.ndarray, has_table: bool, name: str) -> Iterator[str]:
    """`unlisted` holds the nodes that are no groups, and have no row in a node table."""
    # Most large networks have plain numbers for ids, which no rule on spelling can concern.
    plain = PLAIN_NUMBER.fullmatch("".join(graph.ids))
    worded = [] if plain else [int(node) for node in unlisted if not PLAIN_NUMBER.fullmatch(graph.ids[node])]
    codes = _codes_for_nobody(graph, unlisted, worded, has_table)
    for node in codes:
        row = " and no row in the node table" if has_table else ""
        yield (
            f"{name}: the id {quote(graph.ids[node])} has {count(int(graph.degrees[node]), 'link')}{row}. "
            f'If it stands for "nobody", drop it with {flag("missing")}.'
        )
    words = [graph.ids[node] for node in worded if node not in codes]
    if rounded := next(filter(ROUNDED.fullmatch, words), None):
        yield f"{name}: the id {quote(rounded)} looks rounded by a spreadsheet. Export the ids again as text."
    elif 0 < len(words) <= 3 and sum(map(str.isdigit, graph.ids)) >= max(5, graph.n_nodes - 3):
        yield f"{name}: the ids are numbers, except {listing(words)}. Check that these are nodes."
    if len(unlisted):
        yield from _near_misses(graph, graph.ids[unlisted], bool(words), name)


def _codes_for_nobody(graph: Graph, unlisted: np.ndarray, worded: list[int], has_table: bool) -> list[int]:
    degrees = graph.degrees
    words = [int(node) for node in worded if is_gap(graph.ids[node]) and degrees[node]]
    if not has_table and sum(not INTEGER.fullmatch(graph.ids[node]) for node in worded) > len(words):
        words = []
    ranked = np.argsort(-degrees, kind="stable")[:4]
    # Surveys may use several codes, and each would hide the others if only the top two were compared.
    for size in range(1, len(ranked)):
        hubs = ranked[:size]
        if degrees[hubs[-1]] >= max(FEWEST_LINKS, FAR_MORE * degrees[ranked[size]]):
            words += [int(n) for n in hubs if n in unlisted and (has_table or USUAL_CODE.fullmatch(graph.ids[n]))]
    if has_table:
        words += [int(n) for n in ranked[:1] if n in unlisted and USUAL_CODE.fullmatch(graph.ids[n])]
    return list(dict.fromkeys(words))


def _near_misses(graph: Graph, unlisted: np.ndarray, worded: bool, name: str) -> Iterator[str]:
    if worded or re.search(r"\n0.", "\n" + "\n".join(graph.ids)):
        strangers = set(unlisted)
        spellings: dict[str, list[str]] = {}
        for node in graph.ids:
            spellings.setdefault(loosely(node).lstrip("0"), []).append(node)
        twins = [ids for ids in spellings.values() if len(ids) > 1 and not strangers.isdisjoint(ids)]
        if twins:
            yield (
                f"{name}: some ids differ only in case, leading zeros or a full stop, such as "
                f"{listing(twins[0])} ({count(len(twins), 'set')} in all). They were kept as different nodes."
            )
