"""A physical network as plain tables and matrices, which need no grid library."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..arrays import Array, Indices

Phasors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Circuit:
    """The live part of a network. Buses that closed switches join share a node.

    Power is in kW and kvar, and voltage per unit, so `v * conj(admittance @ v)` is what each node feeds in.
    """

    buses: pd.DataFrame  # bus, name, node, nominal_kv, x_km, y_km, min_allowed_pu, max_allowed_pu
    # kind, number, name, length_km, resistance_pu, allowed_loading_percent, and bus, node, rated_kva by end
    branches: pd.DataFrame
    customers: pd.DataFrame  # kind, bus, kw, kvar (both drawn), the profile of each, and a store's figures
    profiles: pd.DataFrame  # factors on `kw` and `kvar`, by name, and their `time` on the wall clock
    admittance: csr_array
    from_admittance: csr_array  # gives the current into each branch at its first end
    to_admittance: csr_array
    idle_voltage: Phasors  # with every customer off
    fixed_kva: Phasors  # fed in by what is no customer, such as a motor or a ward
    sources: Indices  # nodes whose voltage and angle are given
    regulated: Indices  # nodes whose voltage a generator holds
    notices: tuple[str, ...]

    def nodes_of(self, buses: Indices | pd.Series) -> Indices:
        """The node of each bus."""
        return self.buses["node"].to_numpy(np.int64)[pd.Index(self.buses["bus"]).get_indexer(buses)]


@dataclass(frozen=True, eq=False)
class Feeder:
    """A circuit in one run: where the agents are, and what else loads it."""

    circuit: Circuit
    agent_buses: Indices
    background_kva: csr_array  # nodes by profiles: power drawn at a factor of 1
    background_factors: Array  # profiles by slots

    @property
    def agent_nodes(self) -> Indices:
        return self.circuit.nodes_of(self.agent_buses)

    @property
    def voltage_kv(self) -> float:
        """The commonest voltage among the agents, to which the links' resistance is referred."""
        return float(self.circuit.buses.set_index("bus")["nominal_kv"][self.agent_buses].mode().iloc[0])
