"""What the app notes of a model, in types of its own. Only `probe.py` and `recorder.py` make them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.messages import Message
from ...scenarios.arrays import Array, Indices, Mask, record_type

STAGES = ("day_ahead", "real_time")


class Iteration(NamedTuple):
    """One ADMM iteration. The second axis is the slot of the day."""

    number: int
    asked_kwh: Array  # by end: the import that it asks for
    price: Array  # by end
    flow_kwh: Array  # by link


class Transfers(NamedTuple):
    """Energy sold along links in one slot."""

    end: Indices  # the seller's
    sent_kwh: Array
    received_kwh: Array
    price: Array  # of the energy, without any bargained payment
    round: Indices  # of a clearing; 0 where rounds are added up

    def where(self, wanted: Mask) -> "Transfers":
        return Transfers._make(part[wanted] for part in self)

    @classmethod
    def join(cls, parts: list["Transfers"]) -> "Transfers":
        whole, real = np.zeros(0, dtype=np.int64), np.zeros(0)
        return cls._make(map(np.concatenate, zip((whole, real, real, real, whole), *parts, strict=True)))


class Quotes(NamedTuple):
    """One side of an order book, less offers to trade with the grid for a peer or to spill free output."""

    agent: Indices
    price: Array
    kwh: Array
    kind: Indices  # what each stands for


class MatchingRecord(NamedTuple):
    """One real-time clearing."""

    slot: int
    asks: Quotes
    bids: Quotes
    trades: Transfers


class Followed(NamedTuple):
    """The messages that one agent received and sent in a slot, in their order."""

    agent: int
    messages: list[Message]


DIARY = record_type(
    "cost "  # with load that went unserved, at the lost-load price
    "other_cost "  # the part that no move of its battery changes
    "load_kwh output_kwh stored_kwh from_peers_kwh paid_to_peers most_import_kwh most_export_kwh "
    "import_price export_price lost_load_price"
)
"""A slot of a played home."""


class ImbalanceTerms(NamedTuple):
    """What one agent faces in a slot."""

    short_per_kwh: float = 0.0
    long_per_kwh: float = 0.0
    scheduled_kwh: float | None = None  # unknown until the day has begun


class Outturn(NamedTuple):
    """A day as an agent expected it, and as it turns out. Only slots that have run are read of the latter."""

    expected_kw: Array
    actual_kw: Array


@dataclass(frozen=True)
class DayReading:
    """What was settled as a day began."""

    number: int
    slots: slice
    import_price: Array  # by slot, the mean over agents
    export_price: Array
    price_scale: float
    forecasts: list[dict[str, Outturn]]  # by agent: `load` and `output`, if it forecasts them
    planned_kwh: Array  # stored, slots by agents; NaN where no plan steers the battery
    contracted_kwh: Array  # the signed flow, links by slots
    iterations: list[Iteration]
    converged: bool


@dataclass(frozen=True)
class SlotReading:
    """What a slot came to, beyond its row of `slots.csv`."""

    trades: dict[str, Transfers]  # by stage, one for each end that sold; a stage with none is left out
    clearings: list[MatchingRecord]
    stored_value: Array  # by agent: the worth that it puts on one more stored kWh
    mail: Followed | None


@dataclass(frozen=True)
class Standing:
    """How a model stands between two slots."""

    accounts: dict[str, Array]  # so far, named as in agents.csv
    messages_by_end: Array  # so far
    capacity_kwh: Array
    agent_in: Mask
    link_in: Mask
    talking: Mask  # by link, in the last slot
    grid_up: Mask  # by agent, in the last slot
    notices: list[str]
