"""Divide the agents into patches with few links between them, and state each one's part of the graph."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..scenarios.arrays import Indices, Mask
from .links import Links

IMBALANCE = 0.03  # by this share a patch may outgrow its size, so as to leave the next one connected


def partition(links: Links, patches: int) -> Indices:
    """Each agent's patch. Patches are about equal in size, and connected as far as that allows."""
    agents = len(links.names)
    graph = coo_array((np.ones(len(links)), (links.a, links.b)), shape=(agents, agents)).tocsr()
    patch_of = np.zeros(agents, dtype=np.int64)

    def divide(rows: Indices, first: int, count: int) -> None:
        patch_of[rows] = first
        if half := count // 2:
            size = len(rows) * half // count
            slack = min(IMBALANCE * size, len(rows) - size - (count - half))
            is_near = _bisect(graph[rows][:, rows], size, slack)
            divide(rows[is_near], first, half)
            divide(rows[~is_near], first + half, count - half)

    divide(np.arange(agents), 0, patches)
    return patch_of


def _bisect(graph: csr_array, size: int, slack: float) -> Mask:
    """Whole islands, then those nearest to one edge of the next, and the fragments that they cut off."""
    island = connected_components(graph, directed=False)[1]
    order = np.argsort(island, kind="stable")
    swept = order[size : size + 1]
    for _ in range(3):  # each sweep sets out from where the last one ended
        swept = breadth_first_order(graph, swept[-1], directed=False, return_predecessors=False)
    order[island[order] == island[swept[0]]] = swept
    is_near = np.zeros(len(order), dtype=bool)
    is_near[order[:size]] = True
    rest = swept[~is_near[swept]]
    fragment = connected_components(graph[rest][:, rest], directed=False)[1]
    sizes = np.bincount(fragment)
    lesser = np.argsort(sizes, kind="stable")[:-1]
    is_near[rest[np.isin(fragment, lesser[np.cumsum(sizes[lesser]) <= slack])]] = True
    return is_near


class Subgraph(NamedTuple):
    """All that a patch knows of the graph: its agents' links.

    Its own agents come first. Then each cut link has a ghost, which stands for the agent at its far end.
    Last come spare rows with no links, one for each group of agents that could reach over the cut.
    """

    links: Links
    agents: int
    order: Indices  # the rows of agents and ghosts, in the community's order
    patch_of: Indices  # by ghost: where its agent is
    counterpart: Indices  # by ghost: the number of that patch's ghost for the same link
    patches: int


class Cut:
    """The graph as it is divided."""

    def __init__(self, links: Links, patch_of: Indices) -> None:
        self.links, self.patch_of, self.patches = links, patch_of, int(patch_of.max()) + 1
        self._at_a, self._at_b = at_a, at_b = patch_of[links.a], patch_of[links.b]
        self.cut_links = np.flatnonzero(at_a != at_b)
        self.links_of = [np.flatnonzero((at_a == k) | (at_b == k)) for k in range(self.patches)]
        self._cut_of = [np.intersect1d(own, self.cut_links) for own in self.links_of]

    def subgraph(self, patch: int) -> Subgraph:
        links, own, cut = self.links, self.links_of[patch], self._cut_of[patch]
        rows = np.flatnonzero(self.patch_of == patch)
        far = np.where(self._at_a[cut] == patch, links.b[cut], links.a[cut])
        a, b = (
            np.where(self.patch_of[end] == patch, rows.searchsorted(end), len(rows) + cut.searchsorted(own))
            for end in (links.a[own], links.b[own])
        )
        members, spare = np.append(rows, far), min(len(self.cut_links), len(links.names)) + 1
        names = [links.names[row] for row in members.tolist()] + [""] * spare
        figures = {
            each.name: np.broadcast_to(getattr(links, each.name), len(links))[own]
            for each in fields(links)[3:]
        }
        counterpart = [
            self._cut_of[k].searchsorted(link) for k, link in zip(self.patch_of[far], cut, strict=True)
        ]
        return Subgraph(
            replace(links, names=names, a=a, b=b, **figures),
            len(rows),
            np.argsort(members, kind="stable"),
            self.patch_of[far],
            np.array(counterpart, dtype=np.int64),
            self.patches,
        )

    def ports(self, patch: int, subgraph: Subgraph) -> Indices:
        """The community's number for each of a subgraph's ports."""
        ends = subgraph.links.end_of_port
        return self.links.port_of_end[2 * self.links_of[patch][ends // 2] + ends % 2]

    def shared(self, group: Indices) -> Indices:
        """The labels of the connected groups that reach over the cut, in order."""
        at_a, at_b = group[self.links.a[self.cut_links]], group[self.links.b[self.cut_links]]
        return np.unique(at_a[at_a == at_b])
