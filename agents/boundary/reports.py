"""Reports: what agents tell the clock, the ledger, a pool, a supplier or an operator. Each is a copy."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask, Records
from .parts import ByAgent, ByPort

# As a day begins. Figures are by slot.


class Announcements(NamedTuple):
    """To a supplier: what it would use and generate on its own, with its battery idle."""

    demand_kwh: ByAgent[Array]
    supply_kwh: ByAgent[Array]  # before any curtailment


class Outlines(NamedTuple):
    """To the feeder's operator."""

    idle_kw: ByAgent[Array]  # its draw with its stores at rest
    idle_kvar: ByAgent[Array]
    kvar_per_kw: ByAgent[Array]  # for each kW past that
    stores_kw: ByAgent[Array]  # about how far its stores can move the draw, either way
    others_kw: ByAgent[Array]  # and its PV, generators and elastic loads

    def reactive_kvar(self, draw_kw: Array) -> Array:
        return self.idle_kvar + self.kvar_per_kw * np.maximum(draw_kw - self.idle_kw, 0)


class AdmmFlags(NamedTuple):
    """To the clock, which counts them to know when a negotiation is over."""

    negotiates: ByAgent[Mask]  # it has an open link
    trades: ByAgent[Mask]
    unsettled: ByAgent[Mask]  # its residual is above the tolerance
    straggling: ByAgent[Mask]  # or far above
    has_choices: ByAgent[Mask]  # it has on/off decisions
    committed: ByAgent[Mask]  # and has fixed them


class AdmmOffers(NamedTuple):
    """To an onlooker, such as the app: what the last offers came to."""

    asked_kwh: ByPort[Array]
    price: ByAgent[Array]
    flow_kwh: ByPort[Array]
    start_kwh: ByPort[Array]  # the flows that it set out from, or those of the last review
    inverse_rho: ByPort[Array]  # 0 where no contract can be made


class PlannedDraws(NamedTuple):
    """To whoever prices its draw in ADMM."""

    kwh: ByAgent[Array]


class Drafts(NamedTuple):
    """To the ledger, before the bargaining."""

    flow_kwh: ByPort[Array]  # positive where the port sends


class Surpluses(NamedTuple):
    """To a settlement: what it says that its drafts save it, less what they cost."""

    surplus: ByAgent[Array]


class LodgedContracts(NamedTuple):
    """To the ledger, after the bargaining."""

    flow_kwh: ByPort[Array]
    price: ByPort[Array]  # with the bargained payment spread on it
    energy_price: ByPort[Array]
    saving: ByAgent[Array]  # for the results, as is the rest
    cost_alone: ByAgent[Array]
    iterations: ByAgent[Indices]
    settled: ByAgent[Mask]
    has_forecast: ByAgent[Mask]


class PlannedImports(NamedTuple):
    """To a retailer that is trying a tariff: its net import from the grid."""

    kwh: ByAgent[Array]


# In a slot


class Book(NamedTuple):
    """To a pool, or an onlooker."""

    asks: ByAgent[Records]  # of `ORDER`, by step
    bids: ByAgent[Records]
    positions: ByAgent[Records]
    ports: ByPort[Records]


class Sales(NamedTuple):
    """To the clock, which ends a slot's clearings once they bring no trade."""

    sold_kwh: ByAgent[Array]


class LodgedTrades(NamedTuple):
    """To the ledger."""

    ports: ByPort[Records]


class Spill(NamedTuple):
    """To a sharing pool: its registers as they would stand, and the output that it would rather curtail."""

    import_kwh: ByAgent[Array]
    export_kwh: ByAgent[Array]
    spare_kwh: ByAgent[Array]


class Draws(NamedTuple):
    """To the feeder's operator: the power that it would draw where it stands."""

    kw: ByAgent[Array]
    kvar: ByAgent[Array]


class DrawMoves(NamedTuple):
    """How each agent's draw would move one way as the congestion price grows: agents by steps, in order."""

    kw: Array
    first_price: Array
    last_price: Array
    kind: Array  # of the block
    kvar_per_kw: Array

    def taken_kw(self, moved_kw: Array) -> Array:
        """How much of each step a move takes."""
        return np.clip(moved_kw[:, None] - (np.cumsum(self.kw, axis=1) - self.kw), 0, self.kw)


class Flexibility(NamedTuple):
    """To the same, in a slot that breaks a limit."""

    down: ByAgent[Array]  # by step, and then by the fields of `DrawMoves`
    up: ByAgent[Array]
    urgent_kw: ByAgent[Array]  # what vehicles and buildings cannot put off
    urgent_kvar_per_kw: ByAgent[Array]


COLUMNS = (
    "load_kwh", "generation_kwh", "curtailed_kwh", "charge_kwh", "discharge_kwh", "stored_kwh", "sent_kwh",
    "received_kwh", "import_kwh", "export_kwh", "unserved_kwh", "import_price", "export_price",
)  # fmt: skip


class Metered(NamedTuple):
    """To the ledger and the record, once it has settled."""

    measured: ByAgent[Array]  # by `COLUMNS`, as in slots.csv, and last its operating cost


class DeviceUse(NamedTuple):
    """To the record, for the columns that only some devices have."""

    used_kwh: ByAgent[Array]  # of each of the blocks that it read
    capacity_kwh: ByAgent[Array]  # of its battery
    columns: ByAgent[Array]  # of its scheduled devices, in the order in which they name them
