"""In a two-mode network, who shares a group with whom. Those people are each other's neighbours."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from netbench.core.graph import Graph
from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.remarks import Remarks


def with_co_members(graph: Graph, is_group: np.ndarray, name: str, remarks: Remarks) -> Graph:
    """Return the graph with `co_members`: a 1 for each two people who share a group, or who are linked."""
    people = diags_array((~is_group).astype(float))
    links_of_people = people @ graph.links_among()
    is_counted = is_group & _are_small_enough(links_of_people.sum(axis=0) * is_group, name, remarks)

    memberships = links_of_people @ diags_array(is_counted.astype(float))
    pairs = csr_array(memberships @ memberships.T + links_of_people @ people)
    pairs = csr_array(pairs - diags_array(pairs.diagonal()))
    pairs.eliminate_zeros()
    pairs.data[:] = 1
    remarks.notes.append(f"People who share a group are neighbours, which makes {count(pairs.nnz // 2, 'pair')}.")
    return replace(graph, named=None, co_members=pairs)


def _are_small_enough(sizes: np.ndarray, name: str, remarks: Remarks) -> np.ndarray:
    """Return a mask of the groups whose pairs of members fit in memory together. The largest are left out first."""
    sorted_sizes = np.sort(sizes)
    fits = np.cumsum(sorted_sizes * (sorted_sizes - 1) / 2) <= limits.MAX_CO_MEMBER_PAIRS
    if fits.all():
        return np.ones(len(sizes), dtype=bool)
    too_large = sorted_sizes[~fits].min()
    remarks.warnings.append(
        f"{name}: its groups have more than the limit of {limits.MAX_CO_MEMBER_PAIRS:,} pairs of members. So sharing "
        f"a group of {too_large:,.0f} or more does not make two people neighbours, for peer effects or bounds."
    )
    return np.asarray(sizes < too_large)
