"""People and their clubs. The clubs are nodes of their own, and never units."""

import re
from collections.abc import Set
from dataclasses import replace
from itertools import permutations

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends
from netbench.reading.numbers import TRUTH
from netbench.reading.options import flag
from netbench.reading.table import Links, fold

GROUP = re.compile(
    r"(club|group|event|affiliation|organi[sz]ation|org|association|society|team|course|class|board|committee|firm"
    r"|company|project|paper|article|movie|film|activity|meeting|venue|school|item|product|forum)(e?s)?"
    r"\W*(id|no|num|number|name|code)?"
)
PERSON = re.compile(
    r"(student|pupil|person|people|member|user|actor|author|director|respondent|participant|employee|player|ego|)s?"
    r"\W*(id|no|num|number|name|code)?"
)
ADVICE = f"If the links join people to clubs or events, give {flag('two_mode')}."


def names_group(column: str) -> bool:
    return bool(GROUP.fullmatch(fold(column)))


def people_first(request: Request) -> tuple[str, str]:
    """The ends. Of two modes the people come first: those of `source`, or else by name, or by the node table."""
    first, second = request.ends
    options, known = request.options, request.roster.known
    if not options.two_mode:
        return first, second
    if options.source or options.target:
        swap = request.table.column(options.source or options.target or "") == (second if options.source else first)
    elif names_group(first) != names_group(second):
        swap = names_group(first)
    else:
        swap = len(request.table.ids(second).distinct() & known) > len(request.table.ids(first).distinct() & known)
    return (second, first) if swap else (first, second)


def kept_apart(ends: Ends, request: Request) -> Ends:
    """The targets as groups, under new ids wherever one might be taken for a person."""
    people, groups = (set(side) - ends.nobody for side in ends.named)
    known = request.roster.known
    listed = groups & known
    # A node table may have rows for the clubs too.
    if not groups & people and (listed in (set(), groups) or not any(map(str.isdecimal, listed))):
        return replace(ends, groups=groups)
    prefix = "group "
    while any(node.startswith(prefix) for node in people | known):
        prefix = f"other {prefix}"
    request.remarks.notes.append(f'{request.name}: the groups go by ids such as "{prefix}{min(groups)}".')
    groups = {prefix + group for group in groups}
    named = ends.named[0], np.array(list(groups), dtype=object)
    return replace(ends, target=ends.target.rewritten(prefix.__add__), named=named, groups=groups)


def groups_of_graph(links: Links, ids: np.ndarray, ends: Ends, known: Set[str], asked: bool) -> set[str]:
    """The second mode, by the file's own word, networkx's or igraph's attribute, or the direction of the links."""
    modes = links.modes
    if modes is None and not asked:
        return set()
    for column in links.nodes.named(["bipartite", "type", "mode"]) if modes is None else ():
        if len((cells := links.nodes.cells(column)).levels) == 2:
            second = [level for level in cells.levels if TRUTH.get(level.casefold()) or names_group(level)]
            modes = cells.among(second if len(second) == 1 else [cells.levels[1]])
    groups = set(ends.target.present() if modes is None else ids[modes])
    if modes is None and not groups.isdisjoint(ends.source.present()):
        raise InputError(
            f"{links.nodes.name}: {flag('two_mode')} needs to know which nodes are the groups. Give them the "
            'attribute "bipartite" with the value 1, and the people 0.'
        )
    people = set(ids) - groups
    return people if known and people.isdisjoint(known) else groups


def doubt_one_mode(request: Request, ends: Ends) -> None:
    """Where clubs and people are both numbered from 1, club 3 would pass for person 3."""
    if request.options.two_mode or request.options.layout:
        return
    for (column, groups), (other, people) in permutations(zip(request.ends, ends.named, strict=True)):
        # "team" beside "opponent" is one mode.
        named = names_group(column) and not names_group(other)
        if not (named or 2 <= len(groups) <= len(people) / 5):
            continue
        shared = (set(groups) & set(people)) - ends.nobody
        numbered = len(groups) <= len(people) / 2 and counts_rows(in_order(set(groups) - ends.nobody))
        found = f'"{column}" has {len(groups):,} ids, and {len(shared):,} are also in "{other}".'
        if shared and named and (numbered or PERSON.fullmatch(fold(other))):
            request.doubt(f"{found} They would be read as the same nodes. {ADVICE}", "edges")
        elif shared and numbered:
            request.remarks.warnings.append(f"{request.name}: {found} They were read as the same nodes. {ADVICE}")
        elif named and not shared:
            request.remarks.notes.append(f"{request.name}: {ADVICE}")
