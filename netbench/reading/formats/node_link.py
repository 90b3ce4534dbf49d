"""Node-link JSON, as networkx and D3 write it."""

import json
import warnings
from typing import Any, TypeGuard

import networkx as nx

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links
from netbench.reading.table import Links

ENDS = ("source", "target")

Records = list[dict[str, Any]]


def read(file: File) -> Links:
    """Return the nodes and links of a node-link JSON file."""
    nodes, edges = _load_nodes_and_edges(file)
    _reduce_ends_to_references(edges, file.name)
    _assign_ids(nodes, edges)

    with warnings.catch_warnings():
        # networkx changed the name of the list from one release to the next, with a warning.
        warnings.simplefilter("ignore", FutureWarning)
        graph = nx.node_link_graph({"nodes": nodes, "links": edges, "edges": edges}, directed=True)
    if len(graph) < len(nodes):
        raise InputError(f"{file.name}: two nodes have one id. Rename one.")
    return networkx_links(graph, file.name)


def _load_nodes_and_edges(file: File) -> tuple[Records, Records]:
    try:
        document = json.loads(file.content)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: the JSON is broken: {error.msg.lower()}.") from None

    if isinstance(document, dict):
        nodes = document.get("nodes")
        edges = document.get("edges", document.get("links"))
        if _is_list_of_records(nodes) and _is_list_of_records(edges):
            return nodes, edges
    raise InputError(f'{file.name}: this is JSON, but not a list of "nodes" and a list of "links" or "edges".')


def _is_list_of_records(value: object) -> TypeGuard[Records]:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _reduce_ends_to_references(edges: Records, name: str) -> None:
    """Check that each link has both ends. Where D3 gives an end as the whole node, keep only the node's id."""
    for number, edge in enumerate(edges, 1):
        for end in ENDS:
            if end not in edge:
                raise InputError(f'{name}, link {number}: it has no "{end}".')
            if isinstance(edge[end], dict):
                edge[end] = edge[end].get("id")


def _assign_ids(nodes: Records, edges: Records) -> None:
    """Give each node an "id", and make each link's ends those ids. D3 may give an end as a position in the list."""
    id_key = _find_id_key(nodes)
    for position, node in enumerate(nodes):
        node["id"] = node[id_key] if id_key else position

    ids_by_position = {str(position): node["id"] for position, node in enumerate(nodes)}
    ids_by_text = {str(node["id"]): node["id"] for node in nodes}
    references = {str(edge[end]) for edge in edges for end in ENDS}
    may_be_positions = references <= ids_by_position.keys()
    are_stated_ids = id_key == "id" and references <= ids_by_text.keys()
    ids_by_reference = ids_by_position if may_be_positions and not are_stated_ids else ids_by_text

    for edge in edges:
        for end in ENDS:
            reference = edge[end]
            edge[end] = ids_by_reference.get(str(reference), reference)


def _find_id_key(nodes: Records) -> str | None:
    """Return the key under which every node has its id, if there is one."""
    for key in ("id", "name"):
        if all(key in node for node in nodes):
            return key
    return None
