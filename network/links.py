"""The links of a community, as arrays and as a networkx graph."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ..scenarios.arrays import Array, Indices, Mask
from .losses import delivered_kwh


@dataclass(frozen=True)
class Links:
    """Link e joins agents `a[e]` and `b[e]`; a positive flow is sent by `a`.

    Each link has two ends: end 2e belongs to `a[e]` and end 2e + 1 to `b[e]`, so `end ^ 1` is the far end.
    A port is an end as its agent holds it: ports are numbered agent by agent, so each agent's lie together.
    """

    names: list[str]
    a: Indices
    b: Indices
    length_km: Array
    resistance_ohm: Array
    loss: Array  # per kWh squared, for the run's slot length
    fee_per_kwh: Array
    capacity_kwh: Array
    vat: Array | float = 0.0  # on the fee: the higher rate of its two ends

    def __len__(self) -> int:
        return len(self.a)

    @cached_property
    def gross_fee_per_kwh(self) -> Array:
        """With VAT: what both ends of a link take a kWh on it to cost."""
        return self.fee_per_kwh * (1 + self.vat)

    @cached_property
    def owner(self) -> Indices:
        """The agent at each end."""
        return np.column_stack([self.a, self.b]).ravel()

    @cached_property
    def incidence(self) -> csr_array:
        """Agents by ends: `incidence @ x` adds up each agent's own ends."""
        ends = np.arange(2 * len(self))
        return coo_array((np.ones(len(ends)), (self.owner, ends)), shape=(len(self.names), len(ends))).tocsr()

    @cached_property
    def first_port(self) -> Indices:
        """Where each agent's ports begin, and then their number."""
        return self.incidence.indptr.astype(np.int64)

    @cached_property
    def end_of_port(self) -> Indices:
        return self.incidence.indices.astype(np.int64)

    @cached_property
    def port_of_end(self) -> Indices:
        return np.argsort(self.end_of_port)

    @cached_property
    def link_of_port(self) -> Indices:
        return self.end_of_port // 2

    @cached_property
    def far_port(self) -> Indices:
        """For each port, the one at the other end of its link."""
        return self.port_of_end[self.end_of_port ^ 1]

    @cached_property
    def peer(self) -> Indices:
        """For each port, the agent at the other end of its link."""
        return self.holder[self.far_port]

    @cached_property
    def holder(self) -> Indices:
        """The agent at each port."""
        return self.owner[self.end_of_port]

    @cached_property
    def name_keys(self) -> Indices:
        """For each agent, a number made from its name."""
        return np.array([zlib.crc32(name.encode()) for name in self.names], dtype=np.int64)

    @cached_property
    def keys(self) -> Indices:
        """For each link, a number made from its two names, so that its draws depend on no other link."""
        own = self.name_keys
        return (np.maximum(own[self.a], own[self.b]) << 28) + np.minimum(own[self.a], own[self.b])

    def by_port(self, flow_kwh: Array) -> Array:
        """Signed flows as each port sees them: positive where it sends."""
        by_port = flow_kwh.take(self.link_of_port, axis=0)
        by_port *= (1.0 - 2 * (self.end_of_port % 2)).reshape(-1, *[1] * (flow_kwh.ndim - 1))
        return by_port

    @cached_property
    def graph(self) -> nx.Graph:
        """Agents by name; each edge carries its `link` number, length and resistance."""
        graph = nx.Graph()
        graph.add_nodes_from(self.names)
        for link, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            figures = {"length_km": self.length_km[link], "resistance_ohm": self.resistance_ohm[link]}
            graph.add_edge(self.names[a], self.names[b], link=link, **figures)
        return graph

    @cached_property
    def island(self) -> Indices:
        """A label for each agent, shared by those that can reach each other."""
        return self.groups(np.ones(len(self), dtype=bool))

    def groups(self, used: Mask) -> Indices:
        """A label for each agent, shared by those that the `used` links join."""
        agents = len(self.names)
        joined = coo_array((np.ones(used.sum()), (self.a[used], self.b[used])), shape=(agents, agents))
        return connected_components(joined, directed=False)[1].astype(np.int64)

    def by_end(self, flow_kwh: Array) -> tuple[Array, Array]:
        """What each end sends and receives under signed flows, whose first axis is the link."""
        shape = (2 * len(self), *flow_kwh.shape[1:])
        loss = self.loss.reshape(-1, *[1] * (flow_kwh.ndim - 1))
        forth, back = np.maximum(flow_kwh, 0), np.maximum(-flow_kwh, 0)
        sent = np.stack([forth, back], axis=1).reshape(shape)
        received = np.stack([delivered_kwh(back, loss), delivered_kwh(forth, loss)], axis=1).reshape(shape)
        return sent, received

    def net_import_kwh(self, flow_kwh: Array) -> Array:
        """What each agent receives less what it sends."""
        sent, received = self.by_end(flow_kwh)
        return self.incidence @ (received - sent)
