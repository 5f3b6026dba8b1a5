"""The agents' day in arrays: what each finds in a slot, and what its meters then show."""

from collections.abc import Sequence

import numpy as np

from ..scenarios.arrays import Array, Mask
from .blocks import Kind, Offer, Table
from .control.base import BATTERY_BLOCKS
from .control.situation import Situation
from .devices.battery import Batteries
from .outlook import Now
from .problem import Plan
from .prosumer import Prosumer


class Today:
    """Holds the whole day for speed, and shows a controller one slot of it."""

    def __init__(
        self,
        offers: Sequence[Offer],
        plans: Sequence[Plan | None],
        steers_battery: Mask,
        batteries: Batteries,
        day: slice,
        import_price: Array,
        export_value: Array,
        lost_load_price: Array,
        price_scale: float,
    ) -> None:
        slots, agents = day.stop - day.start, len(offers)
        self.day, self.batteries, self.has_plan = day, batteries, steers_battery
        self.import_price, self.export_value = import_price, export_value
        self.lost_load_price, self.price_scale = lost_load_price, price_scale
        self.highest_price, self.lowest_price = import_price.max(axis=1), export_value.min(axis=1)
        self.table = Table.of(offers, slots)
        self.load_kwh, self.fixed_cost = np.empty((2, slots, agents))
        # An agent without the device has none of an amount, but no temperature at all.
        names = dict.fromkeys(name for offer in offers for name in offer.columns)
        self.columns = {
            name: np.full((slots, agents), np.nan if name.endswith("_c") else 0.0) for name in names
        }
        metered = {meter.column for offer in offers for meter in offer.meters}
        self.per_kwh = {name: np.zeros_like(self.table.width_kwh) for name in metered}
        for row, offer in enumerate(offers):
            self.load_kwh[:, row], self.fixed_cost[:, row] = offer.load_kwh, offer.cost
            for name, values in offer.columns.items():
                self.columns[name][:, row] = values
            for name, place, per_kwh in offer.meters:
                self.per_kwh[name][:, row, place] += per_kwh
        self._heard: list[tuple] = []
        self.planned = np.zeros((4, slots, agents))
        self.planned_used_kwh = np.zeros_like(self.table.width_kwh)
        self.mode = np.zeros((slots, agents))
        for row, plan in enumerate(plans):
            if plan and steers_battery[row]:
                self.planned[:, :, row] = (
                    plan.net_charge_kwh,
                    plan.stored_kwh,
                    plan.stored_value,
                    plan.unserved_kwh,
                )
                self.planned_used_kwh[:, row, : plan.used_kwh.shape[1]] = plan.used_kwh
                if np.isfinite(batteries.max_switches[row]):
                    self.mode[:, row] = _modes(plan.net_charge_kwh)

    def hear(self, row: int, agent: Prosumer, now: Now) -> None:
        """Put what an agent's scheduled devices bring to this slot in their places."""
        t, place, table = now.slot - self.day.start, agent.first_place, self.table
        for device in agent.scheduled:
            offer = device.offer(now)
            for k, block in enumerate(offer.blocks, place):
                for part, figure in zip(table, block, strict=True):
                    part[t, row, k] = figure
            self.load_kwh[t, row] += offer.load_kwh
            self._heard.append((row, device, now, slice(place, place + len(offer.blocks)), offer.load_kwh))
            place += device.most_blocks
        table.width_kwh[t, row, table.kind[t, row] == Kind.UNSERVED] = max(self.load_kwh[t, row], 0)

    def situation(self, slot: int) -> Situation:
        """The slot as it arrives, before any contract is delivered."""
        t = slot - self.day.start
        charge_room, discharge_room = self.batteries.room_kwh()
        charge, stored, value, unserved = self.planned[:, t]
        nothing = np.zeros(len(charge))
        return Situation(
            slot=slot,
            price_scale=self.price_scale,
            lost_load_price=float(self.lost_load_price[t]),
            table=self.table.take(t),
            load_kwh=self.load_kwh[t],
            contracted_kwh=nothing,
            batteries=self.batteries,
            charge_room_kwh=charge_room * (self.mode[t] >= 0),
            discharge_room_kwh=discharge_room * (self.mode[t] <= 0),
            import_price=self.import_price[:, t],
            export_value=self.export_value[:, t],
            highest_price=self.highest_price,
            lowest_price=self.lowest_price,
            dust_kwh=nothing,
            has_plan=self.has_plan,
            planned_charge_kwh=charge,
            planned_stored_kwh=stored,
            planned_value=value,
            planned_used_kwh=self.planned_used_kwh[t],
            planned_unserved_kwh=unserved,
        )

    def meter(
        self, situation: Situation, priced: Table, used_kwh: Array
    ) -> tuple[dict[str, Array], Array, Array]:
        """Move the batteries, and give the slot's columns, operating cost and net charge.

        `priced` is the table as the controllers priced it; costs come from the devices' own prices.
        """
        t, table, batteries = situation.slot - self.day.start, situation.table, self.batteries
        by_kind = priced.by_kind(used_kwh)
        net_charge = by_kind[Kind.CHARGE] - by_kind[Kind.DISCHARGE]
        blocks = table.kind.shape[1]
        own_used = used_kwh[:, :blocks].copy()
        rest = used_kwh[:, blocks + BATTERY_BLOCKS :]
        own_used[:, : rest.shape[1]] += rest
        block_cost = table.cost(own_used)
        for row, _, _, places, _ in self._heard:
            block_cost[row, places] = 0
        cost = table.total(block_cost, Kind.RENEWABLE, Kind.GENERATION, Kind.USE)
        cost += self.fixed_cost[t] + batteries.wear(net_charge)
        batteries.move(net_charge)
        free = by_kind[Kind.MUST_RUN] + by_kind[Kind.RENEWABLE]
        columns = {
            "load_kwh": situation.load_kwh + by_kind[Kind.USE],
            "generation_kwh": free + by_kind[Kind.GENERATION],
            "curtailed_kwh": table.total(table.width_kwh - own_used, Kind.MUST_RUN, Kind.RENEWABLE),
            "charge_kwh": np.maximum(net_charge, 0),
            "discharge_kwh": np.maximum(-net_charge, 0),
            "stored_kwh": batteries.stored_kwh.copy(),
            "import_kwh": by_kind[Kind.IMPORT],
            "export_kwh": by_kind[Kind.EXPORT],
            "unserved_kwh": by_kind[Kind.UNSERVED],
        }
        if batteries.fade_per_kwh.any():
            columns["capacity_kwh"] = batteries.capacity_kwh.copy()
        columns |= {name: values[t] for name, values in self.columns.items()}
        for name, per_kwh in self.per_kwh.items():
            columns[name] = columns[name] + (per_kwh[t] * own_used).sum(axis=1)
        lived: dict[str, Array] = {}
        for row, device, now, places, load_kwh in self._heard:
            shed_kwh = by_kind[Kind.UNSERVED, row] * min(load_kwh / max(situation.load_kwh[row], 1e-300), 1)
            own, spent = device.live(now, own_used[row, places].tolist(), float(shed_kwh))
            cost[row] += spent
            for name, value in own.items():
                if name not in lived:
                    absent = np.full(len(cost), np.nan if name.endswith("_c") else 0.0)
                    columns[name] = lived[name] = columns.get(name, absent).copy()
                lived[name][row] = value if name.endswith("_c") else lived[name][row] + value
        self._heard.clear()
        return columns, cost, net_charge


def _modes(net_charge_kwh: Array) -> Array:
    """The direction that a battery with few switches keeps in each slot: that of its last planned move."""
    moves = np.flatnonzero(net_charge_kwh)
    if not len(moves):
        return np.zeros_like(net_charge_kwh)
    last = np.maximum(np.searchsorted(moves, np.arange(len(net_charge_kwh)), side="right") - 1, 0)
    return np.sign(net_charge_kwh[moves[last]])
