"""Two-mode networks, which link people to groups such as clubs. The groups are nodes of their own, and never units."""

import re
from collections.abc import Set
from dataclasses import replace

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.ids import counts_rows, in_order
from netbench.reading.layouts.request import Request
from netbench.reading.links import Ends
from netbench.reading.local_ids import SEPARATOR, local_id
from netbench.reading.numbers import TRUTH
from netbench.reading.options import ReadOptions, flag
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.table import Links, Table, fold

GROUP_HEADING = re.compile(
    r"(club|group|event|affiliation|organi[sz]ation|org|association|society|team|course|class|board|committee|firm"
    r"|company|project|paper|article|movie|film|activity|meeting|venue|school|item|product|forum)(e?s)?"
    r"\W*(id|no|num|number|name|code)?"
)
"""The folded name of a column of groups."""

PERSON_HEADING = re.compile(
    r"(student|pupil|person|people|member|user|actor|author|director|respondent|participant|employee|player|ego|)s?"
    r"\W*(id|no|num|number|name|code)?"
)
"""The folded name of a column of people. A bare "id" or "name" is one."""

MODE_ATTRIBUTES = ["bipartite", "type", "mode"]
"""The node attributes in which networkx, igraph and others mark a node's mode."""

MIN_PEOPLE_PER_GROUP = 5
"""An end with this many times fewer ids than the other may hold groups, whatever its column is called."""

TWO_MODE_ADVICE = f"If the links join people to clubs or events, give {flag('two_mode')}."


def names_group(name: str) -> bool:
    """Return whether a name is that of a kind of group, such as "club" or "Team ID"."""
    return bool(GROUP_HEADING.fullmatch(fold(name)))


def end_columns_with_people_first(request: Request) -> tuple[str, str]:
    """Return the columns of the links' ends. In a two-mode network, the people's column comes first."""
    first, second = request.end_columns
    if request.options.two_mode and _people_come_second(request, first, second):
        return second, first
    return first, second


def _people_come_second(request: Request, first: str, second: str) -> bool:
    """Return whether the people are in the second column, by the options, the columns' names or the node table."""
    options = request.options
    edges = request.table
    if options.source:
        return edges.column(options.source) == second
    if options.target:
        return edges.column(options.target) == first

    if names_group(first) != names_group(second):
        return names_group(first)

    known_ids = request.roster.known_ids
    n_known_in_first = len(edges.ids(first).distinct() & known_ids)
    n_known_in_second = len(edges.ids(second).distinct() & known_ids)
    return n_known_in_second > n_known_in_first


def separate_groups(ends: Ends, name: str, roster: Roster, options: ReadOptions, remarks: Remarks) -> Ends:
    """Mark the links' targets as groups, and give them new ids if any could be taken for a person's."""
    people = set(ends.source_ids) - ends.nobody_ids
    groups = set(ends.target_ids) - ends.nobody_ids
    has_local_ids = options.network is not None
    if not has_local_ids and not _could_pass_for_people(groups, people, roster.known_ids):
        return replace(ends, groups=groups)

    taken_ids = {*(map(local_id, people) if has_local_ids else people), *roster.known_ids}
    prefix = "group "
    while any(node.startswith(prefix) for node in taken_ids):
        prefix = f"other {prefix}"

    def rename(group: str) -> str:
        return group.replace(SEPARATOR, SEPARATOR + prefix, 1) if has_local_ids else prefix + group

    new_ids = set(map(rename, groups))
    if new_ids:
        remarks.notes.append(f'{name}: the groups go by ids such as "{min(new_ids)}".')
    target_ids = np.array(list(new_ids), dtype=object)
    return replace(ends, target=ends.target.rewritten(rename), target_ids=target_ids, groups=new_ids)


def _could_pass_for_people(groups: Set[str], people: Set[str], table_ids: Set[str]) -> bool:
    """Return whether any group's id is also a person's, in the links or in the node table."""
    if not groups.isdisjoint(people):
        return True
    # A node table may have rows for the groups too. If it has only some of their numbers, those rows are people's.
    groups_in_table = groups & table_ids
    return groups_in_table != groups and any(map(str.isdecimal, groups_in_table))


def groups_of_graph(links: Links, node_ids: np.ndarray, ends: Ends, table_ids: Set[str], is_two_mode: bool) -> set[str]:
    """Return the ids of a graph's second mode, by the file's own word, a node attribute, or the links' direction.

    `is_two_mode` is the user's option. Without it, a graph has groups only if its file declares two modes.
    """
    is_group = links.modes
    if is_group is None:
        if not is_two_mode:
            return set()
        is_group = _groups_by_attribute(links.nodes)

    if is_group is not None:
        groups = set(node_ids[is_group])
    else:
        groups = set(ends.target.present())
        if not groups.isdisjoint(ends.source.present()):
            raise InputError(
                f"{links.nodes.name}: {flag('two_mode')} needs to know which nodes are the groups. Give them the "
                'attribute "bipartite" with the value 1, and the people 0.'
            )

    people = set(node_ids) - groups
    # A node table describes the people. If it has none of them, the modes are the other way round.
    if table_ids and people.isdisjoint(table_ids):
        return people
    return groups


def _groups_by_attribute(nodes: Table) -> np.ndarray | None:
    """Return a mask of the groups, by the first of `MODE_ATTRIBUTES` that has two values, or None if none has."""
    for column in nodes.named(MODE_ATTRIBUTES):
        cells = nodes.cells(column)
        if len(cells.levels) != 2:
            continue
        group_levels = [level for level in cells.levels if TRUTH.get(level.casefold()) or names_group(level)]
        if len(group_levels) != 1:
            group_levels = [cells.levels[1]]
        return cells.among(group_levels)
    return None


def check_one_mode(request: Request, ends: Ends) -> None:
    """Refuse or remark on links that are read as one mode, if either end seems to hold groups.

    Where clubs and people are both numbered from 1, club 3 would pass for person 3.
    """
    if request.options.two_mode or request.options.layout:
        return
    source_column, target_column = request.end_columns
    source_ids = ends.source_ids
    target_ids = ends.target_ids
    if request.table.networks is not None:
        source_ids = request.table.ids(source_column).levels
        target_ids = request.table.ids(target_column).levels
    _check_end(request, source_column, source_ids, target_column, target_ids, ends.nobody_ids)
    _check_end(request, target_column, target_ids, source_column, source_ids, ends.nobody_ids)


def _check_end(
    request: Request, column: str, ids: np.ndarray, other_column: str, other_ids: np.ndarray, nobody_ids: Set[str]
) -> None:
    """Refuse or remark on signs that `column` holds groups, and `other_column` their members."""
    # "team" beside "opponent" is one mode, so a name alone never stops the reading.
    is_named_as_groups = names_group(column) and not names_group(other_column)
    has_few_ids = 2 <= len(ids) <= len(other_ids) / MIN_PEOPLE_PER_GROUP
    if not (is_named_as_groups or has_few_ids):
        return

    real_ids = set(ids) - nobody_ids
    shared_ids = real_ids & set(other_ids)
    if not shared_ids:
        if is_named_as_groups:
            request.remarks.notes.append(f"{request.name}: {TWO_MODE_ADVICE}")
        return

    is_numbered_separately = len(ids) <= len(other_ids) / 2 and counts_rows(in_order(real_ids))
    other_is_named_as_people = PERSON_HEADING.fullmatch(fold(other_column))
    evidence = f'"{column}" has {len(ids):,} ids, and {len(shared_ids):,} are also in "{other_column}".'
    if is_named_as_groups and (is_numbered_separately or other_is_named_as_people):
        cause = f"{evidence} They would be read as the same nodes. {TWO_MODE_ADVICE}"
        request.refuse_unless_layout_named(cause, "edges")
    elif is_numbered_separately:
        warning = f"{request.name}: {evidence} They were read as the same nodes. {TWO_MODE_ADVICE}"
        request.remarks.warnings.append(warning)
