"""The links, from one file or from several. Several are either parts of one network, or a network each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import node_tables
from netbench.reading.cells import Cells
from netbench.reading.expectation import Expectation
from netbench.reading.formats.sources import Source
from netbench.reading.layouts import stacked, two_mode
from netbench.reading.layouts.choice import read_links
from netbench.reading.links import Ends
from netbench.reading.local_ids import SEPARATOR
from netbench.reading.options import ReadOptions, flag
from netbench.reading.parts import Part, add_condensed, has_column, name_of_all, network_names, parts_of
from netbench.reading.remarks import Remarks, listing
from netbench.reading.roster import ROW_NUMBER_COLUMN, Roster
from netbench.reading.table import Links, NoRowsError


def read_edges(edges: Any, roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """Return the links, and what messages call their files. The files' content is freed on return.

    Where there is no node table, the roster is given any that came with the links.
    """
    parts = parts_of(edges, "edges")
    if len(parts) == 1 and parts[0].key is None:
        source = parts[0].read(Expectation("edges", options, roster.known_ids), remarks)
        ends, name = _read_one_source(source, roster, options, remarks)
    else:
        ends, name = _read_parts(parts, roster, options, remarks)

    if options.two_mode and not ends.groups:
        ends = two_mode.separate_groups(ends, name, roster, options, remarks)
    return ends, name


def _read_one_source(source: Source, roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """Return the links in one file, which has a column of networks if the ids are local."""
    if options.network is None:
        return read_links(source, roster, options, remarks)
    if isinstance(source, Links):
        raise InputError(
            f"{source.edges.name}: in a graph, every node has an id of its own. Leave out {flag('network')}, or give "
            "a file for each network."
        )

    matrices = stacked.split_matrices(source, roster, options)
    if not matrices:
        return read_links(source, roster, options, remarks)
    as_matrix = options.model_copy(update={"layout": "matrix"})
    reader = _NetworkReader(roster, as_matrix)
    all_ends = [reader.read(network, matrix) for network, matrix in matrices.items()]
    reader.finish(remarks)
    return _joined(all_ends), source.name


def _read_parts(parts: Sequence[Part], roster: Roster, options: ReadOptions, remarks: Remarks) -> tuple[Ends, str]:
    """Return the links of several files or objects together."""
    reader = _NetworkReader(roster, options)
    networks: list[str] = []
    ends_by_name: list[tuple[str, Ends]] = []
    for number, part in enumerate(parts):
        own_remarks = Remarks()
        try:
            source = part.read(Expectation("edges", options, roster.known_ids), own_remarks)
            name = source.edges.name if isinstance(source, Links) else source.name
            if options.network is None:
                ends = reader.read_shared(source, own_remarks)
            elif part.key is None and not options.network.isdecimal() and has_column(source, options.network):
                ends, _ = _read_one_source(source, roster, options, own_remarks)
            else:
                networks = networks or _networks_of(parts, roster, options.network)
                ends = reader.read(networks[number], source)
        except NoRowsError as error:
            remarks.warnings.append(f"{error} It adds no links.")
            continue
        reader.remarks.append((name, own_remarks))
        ends_by_name.append((name, ends))
    if not ends_by_name:
        raise InputError(f"{remarks.warnings[-1]} Nor do the others.")
    reader.finish(remarks)

    name = name_of_all([name for name, _ in ends_by_name])
    if networks:
        _check_one_layout(ends_by_name)
    elif options.network is None:
        sentences = remarks.warnings if roster.table is None else remarks.notes
        sentences.append(
            f"{name}: an id was taken for the same node in all {len(ends_by_name):,}. If each has ids of its own, "
            f"give {flag('network')}."
        )
    return _joined([ends for _, ends in ends_by_name]), name


def _networks_of(parts: Sequence[Part], roster: Roster, column: str) -> list[str]:
    """Return each part's network. Names none of which the node table has are refused."""
    table = roster.table
    known = set() if table is None or table.networks is None else table.networks.distinct()
    networks = network_names(parts, column, known)
    if table is not None and known.isdisjoint(networks):
        raise InputError(
            f'{table.name}: "{table.network_column}" holds {listing(sorted(known), 4)}, but the links\' networks are '
            f"{listing(networks, 4)}. A file's network is the part of its name that differs from the others'."
        )
    return networks


def _check_one_layout(ends_by_name: Sequence[tuple[str, Ends]]) -> None:
    """Refuse networks that seem to be laid out differently, since a small one is easily mistaken."""
    first_name, first = ends_by_name[0]
    for name, ends in ends_by_name:
        if ends.layout != first.layout:
            raise InputError(
                f"{name} reads as {ends.description}, and {first_name} as {first.description}. Name the layout that "
                f"they share with {flag('layout')}."
            )


class _NetworkReader:
    """Reads parts one at a time, each beside its own rows of the node table, and keeps what they settle of it."""

    def __init__(self, roster: Roster, options: ReadOptions) -> None:
        self.remarks: list[tuple[str, Remarks]] = []
        """Each part's name and remarks."""
        self._roster = roster
        self._options = options
        self._own_rosters: list[Roster] = []
        """The node tables that came with the parts, as a graph file's does."""
        self._rows_by_network = {} if roster.table is None else roster.table.rows_by_network()

    def read_shared(self, source: Source, remarks: Remarks) -> Ends:
        """Return the links of a part whose ids are those of the whole network."""
        roster = self._roster if self._roster.table is not None else Roster()
        ends, _ = read_links(source, roster, self._options, remarks)
        if roster is not self._roster and roster.table is not None:
            self._own_rosters.append(roster)
        return ends

    def read(self, network: str, source: Source) -> Ends:
        """Return the links of a part that is one network, under their full ids."""
        whole = self._roster
        roster = Roster()
        if whole.table is not None and network in self._rows_by_network:
            rows = whole.table.subset(self._rows_by_network[network])
            roster = Roster(replace(rows, name=f'{rows.name} (network "{network}")', networks=None), whole.key)

        own_remarks = Remarks()
        as_one_network = self._options.model_copy(update={"network": None})
        ends, name = read_links(source, roster, as_one_network, own_remarks)
        self.remarks.append((name, own_remarks))

        if whole.table is None and roster.table is not None:
            table = node_tables.in_network(roster.table, str(self._options.network), network)
            self._own_rosters.append(Roster(table, roster.key))
        elif whole.table is not None and whole.key is None and network in self._rows_by_network:
            whole.key = roster.key
            if roster.key == ROW_NUMBER_COLUMN:
                whole.table = whole.with_row_numbers().table
        return _in_network(ends, network)

    def finish(self, remarks: Remarks) -> None:
        """Hand on the parts' remarks, and any node tables that came with them."""
        add_condensed(self.remarks, remarks)
        keyed = [roster.with_key() for roster in self._own_rosters]
        tables = [roster.table for roster in keyed if roster.table is not None]
        if tables:
            joined = node_tables.join(tables, [str(roster.key) for roster in keyed], remarks)
            self._roster.table = joined.table
            self._roster.key = joined.key


def _in_network(ends: Ends, network: str) -> Ends:
    """Return one network's links under their full ids."""
    prefix = network + SEPARATOR

    def in_full(ids: np.ndarray) -> np.ndarray:
        return np.array([prefix + node for node in ids if node not in ends.nobody_ids], dtype=object)

    return replace(
        ends,
        source=Cells(ends.source.codes, prefix + ends.source.levels),
        target=Cells(ends.target.codes, prefix + ends.target.levels),
        source_ids=in_full(ends.source_ids),
        target_ids=in_full(ends.target_ids),
        groups={prefix + group for group in ends.groups},
    )


def _joined(all_ends: Sequence[Ends]) -> Ends:
    """Return the links of several parts as one list."""
    first = all_ends[0]
    share_a_layout = all(ends.layout == first.layout for ends in all_ends)
    weights = [ends.weights for ends in all_ends if ends.weights is not None]
    description = first.description if share_a_layout else "several layouts"
    return Ends(
        source=Cells.joined([ends.source for ends in all_ends]),
        target=Cells.joined([ends.target for ends in all_ends]),
        weights=np.concatenate(weights) if weights else None,
        source_ids=np.concatenate([ends.source_ids for ends in all_ends]),
        target_ids=np.concatenate([ends.target_ids for ends in all_ends]),
        layout=first.layout if share_a_layout else "edges",
        description=f"{description}, in {count(len(all_ends), 'part')}",
        groups=set().union(*(ends.groups for ends in all_ends)),
        nobody_ids=set.intersection(*(set(ends.nobody_ids) for ends in all_ends)),
    )
