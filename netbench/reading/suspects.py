"""Warnings about ids that were read as typed, and are probably not what the user means."""

import re
from collections.abc import Iterator

import numpy as np

from netbench.core.wording import count
from netbench.reading.cells import loosely
from netbench.reading.ids import INTEGER
from netbench.reading.numbers import is_gap
from netbench.reading.options import flag
from netbench.reading.remarks import listing, quote
from netbench.reading.tally import Tally

PLAIN_NUMBER = re.compile(r"[0-9]+")

USUAL_CODE_FOR_NOBODY = re.compile(r"-[0-9]+|9{2,}")
"""What surveys write where nobody was named: a negative number, or 99, 999 and so on."""

HUB_DEGREE_RATIO = 3
"""A hub has at least this many times the links of any node that is no hub."""

MIN_HUB_DEGREE = 5
"""The links that a hub needs, so that a small graph has no hubs by chance."""

MAX_HUBS = 3
"""The number of different codes for nobody that are looked for among the best linked nodes."""

MAX_STRAY_WORDS = 3
"""Among numeric ids, up to this many words are taken for slips. More are taken to be meant."""

MIN_NUMERIC_IDS = 5
"""The numeric ids that a graph needs before a word among them stands out."""


def suspect_id_warnings(tally: Tally, unlisted: np.ndarray, name: str, has_table: bool) -> Iterator[str]:
    """Yield warnings about ids that seem to stand for nobody, or to be mistyped.

    `unlisted` holds the positions of the nodes that are not groups and have no row in a node table. Only their ids are
    suspected.
    """
    non_numeric = _non_numeric_nodes(tally, unlisted)
    codes = _find_codes_for_nobody(tally, unlisted, non_numeric, has_table)
    for node in codes:
        links = count(int(tally.degrees[node]), "link")
        no_row = " and no row in the node table" if has_table else ""
        yield (
            f"{name}: the id {quote(tally.ids[node])} has {links}{no_row}. "
            f'If it stands for "nobody", drop it with {flag("missing")}.'
        )

    words = [tally.ids[node] for node in non_numeric if node not in codes]
    if _are_strays_among_numbers(words, tally):
        yield f"{name}: the ids are numbers, except {listing(words)}. Check that these are nodes."

    if len(unlisted) and (words or _has_leading_zeros(tally.ids)):
        near_duplicates = _find_near_duplicates(tally, unlisted)
        if near_duplicates:
            yield (
                f"{name}: some ids differ only in case, leading zeros or a full stop, such as "
                f"{listing(near_duplicates[0])} ({count(len(near_duplicates), 'set')} in all). "
                "They were kept as different nodes."
            )


def _non_numeric_nodes(tally: Tally, nodes: np.ndarray) -> list[int]:
    """Return those of `nodes` whose id is not a plain number."""
    # Most large networks have plain numbers for ids, and one search shows that.
    if PLAIN_NUMBER.fullmatch("".join(tally.ids)):
        return []
    return [int(node) for node in nodes if not PLAIN_NUMBER.fullmatch(tally.ids[node])]


def _find_codes_for_nobody(tally: Tally, unlisted: np.ndarray, non_numeric: list[int], has_table: bool) -> list[int]:
    """Return the nodes whose id seems to stand for nobody, by its spelling or by its many links."""
    degrees = tally.degrees

    def is_usual_code(node: int) -> bool:
        return bool(USUAL_CODE_FOR_NOBODY.fullmatch(tally.ids[node]))

    codes = [node for node in non_numeric if is_gap(tally.ids[node]) and degrees[node] > 0]
    if not has_table:
        # Among other words, "NA" may be a real id, and there is no node table to say otherwise.
        n_words = sum(not INTEGER.fullmatch(tally.ids[node]) for node in non_numeric)
        if n_words > len(codes):
            codes = []

    # Surveys may use several codes, and each would hide the others if only the top two nodes were compared.
    best_linked = np.argsort(-degrees, kind="stable")[: MAX_HUBS + 1].tolist()
    for n_hubs in range(1, len(best_linked)):
        hubs = best_linked[:n_hubs]
        runner_up = best_linked[n_hubs]
        min_degree = max(MIN_HUB_DEGREE, HUB_DEGREE_RATIO * degrees[runner_up])
        if degrees[hubs[-1]] >= min_degree:
            codes += [hub for hub in hubs if hub in unlisted and (has_table or is_usual_code(hub))]

    top_node = best_linked[0]
    if has_table and top_node in unlisted and (is_usual_code(top_node) or tally.ids[top_node] == "0"):
        codes.append(top_node)
    return list(dict.fromkeys(codes))


def _are_strays_among_numbers(words: list[str], tally: Tally) -> bool:
    """Return whether these few ids are words in a graph whose other ids are numbers."""
    if not words or len(words) > MAX_STRAY_WORDS:
        return False
    n_numeric = sum(map(str.isdigit, tally.ids))
    return n_numeric >= max(MIN_NUMERIC_IDS, len(tally.ids) - MAX_STRAY_WORDS)


def _has_leading_zeros(ids: np.ndarray) -> bool:
    """Return whether any id is like 007. The ids are joined into lines, so that one search covers them all."""
    lines = "\n" + "\n".join(ids)
    return bool(re.search(r"\n0.", lines))


def _find_near_duplicates(tally: Tally, unlisted: np.ndarray) -> list[list[str]]:
    """Return the sets of ids that differ only in case, leading zeros or a full stop, and include an unlisted id."""
    unlisted_ids = set(tally.ids[unlisted])
    spellings: dict[str, list[str]] = {}
    for node in tally.ids:
        loose_spelling = loosely(node).lstrip("0")
        spellings.setdefault(loose_spelling, []).append(node)
    return [ids for ids in spellings.values() if len(ids) > 1 and not unlisted_ids.isdisjoint(ids)]
