"""Ids that start again in each village or school. A node then goes by its network and its own id, as in "3::12"."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.cells import Cells, is_absent
from netbench.reading.ids import in_order, to_id
from netbench.reading.remarks import quote

SEPARATOR = "::"
"""A spreadsheet would take 3:12 for a time, and 3/12 or 3-12 for a date."""


def to_network(text: str) -> str:
    """Return the network that a text stands for. Any run of spaces, such as a no-break space, is one plain space."""
    return to_id(" ".join(text.split()))


def check_network_name(name: str, place: str) -> None:
    """Refuse the name of a network that is missing, or with which two nodes could get the same full id."""
    if is_absent(name):
        raise InputError(f"{place}: the network is missing. Every row needs one, since ids are local to it.")
    if SEPARATOR in name or name.endswith(":"):
        raise InputError(f'{place}: the network {quote(name)} has "{SEPARATOR}" or ends in a colon. Rename it.')


def check_network_names(networks: Cells, place: Callable[[int], str]) -> None:
    """Check each network's name once. `place` says where a row is."""
    _, first_rows = np.unique(networks.codes, return_index=True)
    for row in first_rows:
        check_network_name(networks[row], place(row))


def full_ids(networks: Cells, ids: Cells) -> Cells:
    """Return each row's id after its network. An empty id stays empty."""
    n_ids = len(ids.levels)
    codes, pairs = pd.factorize(networks.codes.astype(np.int64) * n_ids + ids.codes)
    local_ids = ids.levels[pairs % n_ids]
    texts = np.where(local_ids == "", "", networks.levels[pairs // n_ids] + SEPARATOR + local_ids)
    merged = Cells.of(texts)
    return Cells(merged.codes[codes], merged.levels)


def network_of(full_id: str) -> str:
    """Return the network that a node is in."""
    return full_id.partition(SEPARATOR)[0]


def local_id(full_id: str) -> str:
    """Return the id that a node has within its network."""
    return full_id.partition(SEPARATOR)[2]


def by_network_and_id(ids: Iterable[str]) -> list[str]:
    """Return full ids in the order of their networks, and then of their local ids, each as `in_order` has it."""
    id_list = list(ids)
    network_ranks = _ranks(map(network_of, id_list))
    local_ranks = _ranks(map(local_id, id_list))
    return sorted(id_list, key=lambda node: (network_ranks[network_of(node)], local_ranks[local_id(node)]))


def _ranks(texts: Iterable[str]) -> dict[str, int]:
    return {text: rank for rank, text in enumerate(in_order(set(texts)))}
