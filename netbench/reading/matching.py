"""Which columns hold the ends of the links, and which holds the node table's ids."""

from collections.abc import Set
from itertools import combinations

from netbench.core.errors import InputError
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks, listing
from netbench.reading.table import Table, is_unnamed, may_number_rows

END_NAMES = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("ego", "alter"),
    ("sender", "receiver"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("egoid", "alterid"),
    ("fromnodeid", "tonodeid"),
]
MEASURES = ["weight", "value", "count", "strength", "rank", "time", "timestamp", "date", "year", "wave"]
FEW = 0.1
MOST = 0.5


def stated_ends(edges: Table, options: ReadOptions) -> tuple[str, str] | None:
    """The ends, where the options, the names or the want of other columns settle them."""
    if len(edges.columns) < 2:
        raise InputError(
            f"{edges.place(0)}: a link needs two columns, and there is one. If the file has an unusual "
            f"delimiter, name it with {flag('delimiter')}."
        )
    free = _possible_ends(edges, options)
    return named_ends(edges, options) or ((free[0], free[1]) if len(free) == 2 else None)


def named_ends(edges: Table, options: ReadOptions) -> tuple[str, str] | None:
    """The ends, where the options or the columns' own names say which they are."""
    given = _given_ends(edges, options)
    if len(given) == 2:
        if given[0] == given[1]:
            raise InputError(f'{edges.name}: {flag("source", "target")} both name "{given[0]}".')
        return given[0], given[1]
    for pair in END_NAMES:
        # id1 and id2 beside id3 are columns of a matrix, or people who were named.
        series = pair[0].endswith("1") and edges.named([pair[0][:-1] + "3"])
        if len(named := edges.named(pair)) == 2 and set(given) <= set(named) and not series:
            return named[0], named[1]
    return None


def find_ends(edges: Table, known: Set[str], options: ReadOptions, remarks: Remarks) -> tuple[str, str]:
    """The ends among several columns: by the node table's ids, or else the first two."""
    free = _possible_ends(edges, options)
    given = _given_ends(edges, options)
    first = list(dict.fromkeys(given + free))[:2]
    matched = {column: len(edges.ids(column).distinct() & known) for column in free} if known else {}
    holding = [c for c in matched if matched[c] and matched[c] >= FEW * len(edges.ids(c).distinct())]
    holding = list(dict.fromkeys(given + holding)) if known else []
    if set(first) <= set(holding):
        rivals = _rivals(edges, first, {column: matched[column] for column in holding})
        plausible, holding = not rivals, first + rivals
    else:
        # A column of small codes matches a few ids by chance.
        holding = [c for c in holding if c in given or matched[c] > min(10, FEW * max(matched.values()))]
        if len(holding) == 2 and (edges.headed or first[0] not in holding):
            remarks.notes.append(
                f'{edges.name}: took "{holding[0]}" and "{holding[1]}" for the ends of the links, because '
                "they match the node ids."
            )
            return holding[0], holding[1]
        plausible = len(holding) <= 2 and not given and _first_two_are_plausible(edges, first, free)
    if not plausible:
        raise InputError(
            f"{edges.name}: the ends of the links could be any two of "
            f"{listing(holding if len(holding) > 2 else free)}. Name them with {flag('source', 'target')}. If a row "
            f"holds more than one link, name the layout with {flag('layout')}."
        )
    return first[0], first[1]


def _rivals(edges: Table, first: list[str], matched: dict[str, int]) -> list[str]:
    """Later columns that match too many ids to pass for weights."""
    fewest = min(matched[column] for column in first)
    # With no header, "source target weight" is the convention, and it takes more to doubt it.
    conventional = not edges.headed and not _numbers_rows(edges, first[0])
    enough = max(10, 3 * fewest) if conventional else min(fewest, max(10, fewest / 2))
    return [column for column in matched if column not in first and matched[column] >= enough]


def _given_ends(edges: Table, options: ReadOptions) -> list[str]:
    return [edges.column(name) for name in (options.source, options.target) if name is not None]


def _possible_ends(edges: Table, options: ReadOptions) -> list[str]:
    taken = {*edges.named(MEASURES), *([edges.column(options.weight)] if options.weight else [])}
    given = _given_ends(edges, options)
    free = [column for column in edges.columns if column in given or not (column in taken or is_unnamed(column))]
    if given:
        return free if len(free) >= 2 else edges.columns
    if len(free) > 2 and may_number_rows(free[0]) and _numbers_rows(edges, free[0]):
        del free[0]
    # A table of pairs may say who is tied before it says who they are.
    for column in free[:2] if len(free) == 3 and len(edges) > 5 and edges.headed else ():
        if edges.frame[column].head(1000).nunique() <= 2 and edges.ids(column).distinct() == {"0", "1"}:
            a, b = (edges.ids(other).distinct() for other in free if other != column)
            if min(len(a), len(b)) > 2 and overlap(a, b) >= 0.8:
                return [other for other in free if other != column]
    return free if len(free) >= 2 else edges.columns


def _numbers_rows(edges: Table, column: str) -> bool:
    ids = edges.ids(column)
    return len(ids.levels) == len(edges) > 5 and counts_rows(ids.text().tolist())


def _first_two_are_plausible(edges: Table, first: list[str], free: list[str]) -> bool:
    """The ends of links share ids, so a pair that shares far more than the first two is a rival."""
    if not edges.headed:
        return True
    if _numbers_rows(edges, first[0]):
        return False
    ids = {column: edges.ids(column).distinct() for column in {*free[:30], *first}}
    shared = len(ids[first[0]] & ids[first[1]])
    return all(len(ids[a] & ids[b]) <= 2 * shared + 2 for a, b in combinations(ids, 2))


def stated_key(nodes: Table, options: ReadOptions) -> str | None:
    if options.id is not None:
        return nodes.column(options.id)
    return next(iter(nodes.named(["id", "nodeid", "node"])), None) if nodes.headed else nodes.columns[0]


def find_key(nodes: Table, linked: Set[str], remarks: Remarks) -> str:
    """The column of distinct values that best matches the linked ids."""
    shares = _key_shares(nodes, linked)
    named = [column for column in nodes.columns if not is_unnamed(column)] or nodes.columns
    good = [column for column, share in shares.items() if share >= MOST]
    # Row numbers match ids that count from 0 by accident, so they come last.
    good = [column for column in good if column in named] or good
    if not good:
        return named[0]
    first = nodes.ids(named[0]).distinct()
    if is_unnamed(good[0]) and len(first) > len(nodes) / 2 and overlap(first, linked) >= MOST:
        return named[0]
    best = max(good, key=shares.__getitem__)
    rivals = [column for column in good if shares[column] >= 0.9 * shares[best]]
    if len({tuple(nodes.ids(column).text()) for column in rivals}) > 1:
        raise InputError(f"{nodes.name}: the ids could be in {listing(rivals)}. Say which with {flag('id')}.")
    if best != nodes.columns[0] or is_unnamed(best):
        where = "the row index" if is_unnamed(best) else f'"{best}"'
        remarks.notes.append(f"{nodes.name}: took {where} for the ids, because it matches the links.")
    return best


def check_key(nodes: Table, key: str, linked: Set[str], edges_name: str, remarks: Remarks) -> None:
    """Refuse ids that match few of the linked ones."""
    ids = nodes.ids(key).distinct()
    share = overlap(ids, linked)
    if share >= MOST:
        return
    shares = _key_shares(nodes, linked)
    better = [column for column in shares if shares[column] >= MOST and not is_unnamed(column)]
    found = (
        f'{nodes.name}: only {len(ids & linked):,} of the {len(ids):,} ids in "{key}" are in {edges_name}. '
        f"The table has {listing(in_order(ids)[:4])}, and the links have {listing(in_order(linked)[:4])}."
    )
    if better:
        best = max(better, key=shares.__getitem__)
        raise InputError(f'{found} The column "{best}" does match: name it with {flag("id")}.')
    advice = f"Check that the files belong together, and name the columns with {flag('id', 'source', 'target')}."
    if share < FEW:
        raise InputError(f"{found} {advice}")
    remarks.warnings.append(f"{found} {advice}")


def overlap(ids: Set[str], linked: Set[str]) -> float:
    """The share of the smaller set that is in the other: a table may cover part of a graph, or more."""
    fewer, more = sorted((ids, linked), key=len)
    # Most ids match, so those that do not make the smaller set to build.
    return (len(fewer) - len(fewer - more)) / max(1, len(fewer))


def _key_shares(nodes: Table, linked: Set[str]) -> dict[str, float]:
    distinct = {column: nodes.ids(column).distinct() for column in nodes.columns}
    most = max(len(ids) for column, ids in distinct.items() if not is_unnamed(column) or len(distinct) == 1)
    enough = max(0.95 * most, (len(nodes) + 1) / 2)
    return {column: overlap(ids, linked) for column, ids in distinct.items() if len(ids) >= enough}
