"""Node-link JSON, as networkx and D3 write it."""

import json
import warnings
from typing import Any

import networkx as nx

from netbench.core.errors import InputError
from netbench.reading.formats.file import File
from netbench.reading.formats.objects import networkx_links
from netbench.reading.table import Links


def read(file: File) -> Links:
    try:
        data = json.loads(file.content)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: the JSON is broken: {error.msg.lower()}.") from None
    parts = data if isinstance(data, dict) else {}
    nodes, edges = parts.get("nodes"), parts.get("edges", parts.get("links"))
    if not all(isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in (nodes, edges)):
        raise InputError(f'{file.name}: this is JSON, but not a list of "nodes" and a list of "links" or "edges".')
    edges = _with_ids_for_ends(parts["nodes"], list(edges or ()), file.name)
    with warnings.catch_warnings():
        # networkx changed the name of the list from one release to the next, with a warning.
        warnings.simplefilter("ignore", FutureWarning)
        graph = nx.node_link_graph({"nodes": nodes, "links": edges, "edges": edges}, directed=True)
    if len(graph) < len(parts["nodes"]):
        raise InputError(f"{file.name}: two nodes have one id. Rename one.")
    return networkx_links(graph, file.name)


def _with_ids_for_ends(nodes: list[dict[str, Any]], edges: list[dict[str, Any]], name: str) -> list[dict[str, Any]]:
    """D3 may give a link's end as a node's place in the list, or as the whole node."""
    for number, edge in enumerate(edges, 1):
        for end in ("source", "target"):
            if end not in edge:
                raise InputError(f'{name}, link {number}: it has no "{end}".')
            edge[end] = edge[end].get("id") if isinstance(edge[end], dict) else edge[end]
    ends = {str(edge[end]) for edge in edges for end in ("source", "target")}
    key = next((key for key in ("id", "name") if all(key in node for node in nodes)), None)
    places = {str(place): node[key] if key else place for place, node in enumerate(nodes)}
    ids = {str(node): node for node in places.values()}
    by_place = ends <= places.keys() and (key != "id" or not ends <= ids.keys())
    for node, node_id in zip(nodes, places.values(), strict=True):
        node["id"] = node_id
    found = places if by_place else ids
    return [edge | {end: found.get(str(edge[end]), edge[end]) for end in ("source", "target")} for edge in edges]
