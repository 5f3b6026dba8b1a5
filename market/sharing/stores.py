"""The pool's side of stores that serve the community. It sees net loads and draws, and no device.

Each kWh that is shared costs a fee, so a store pays it on what it takes, and earns that much less on what it
gives. The pool finds the price at which the stores' draws meet the others' surplus or need, and tells each
its draw. The internal price plays no part: it only moves money between members.
"""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.reports import Spill
from ...agents.boundary.sharing import DrawsAtPrices, SharedDraw, SharingFee, SumPart, SumTotal, TrialPrices
from ...agents.boundary.signals import Stage
from ...network.channel import PartyLine
from ...scenarios.arrays import Array, Mask
from ..community import Community
from .allocation import SharingRule

SHARING_POOL = "sharing pool"
_TRIALS = np.linspace(0, 1, 9)  # of the way from the price of a surplus to that of a need
_PARTS = np.linspace(0, 1, 9)  # of the stores' moves, tried under a rule with keys


class SharedValues(NamedTuple):
    """What a kWh is worth to a member, slots by members, with VAT and before the internal price."""

    unbought: Array  # that it no longer buys from its supplier
    unsold: Array  # and, as a cost, that it no longer sells to it
    received: Array  # its premium less the fee
    sent: Array


class CommunityStores:
    """It stands in for the neighbours and the market that a store would otherwise hear from."""

    def __init__(self, community: Community, rule: SharingRule, is_serving: Mask) -> None:
        self.community, self.rule, self.is_serving = community, rule, is_serving
        self._first = self.slot = 0  # of the day, and that which has begun

    def begin_day(self, day: slice, tariff: Array, values: SharedValues, registers_kwh: Array) -> None:
        """`tariff` is the import price with VAT and the export price, slots by members.

        Where tariffs differ, each counts by what its member has imported, or exported, so far.
        """
        buyers, sellers = (kwh / kwh.sum() for kwh in registers_kwh + 1e-9)
        bought, sold = tariff[0] @ buyers, tariff[1] @ sellers
        saved = (values.unbought + values.received) @ buyers + (values.sent - values.unsold) @ sellers
        self._first, self._tariff, self._values = day.start, tariff, values
        self._fee, self._is_negative = np.maximum(bought - sold - saved, 1e-5 * np.abs(bought)), sold < 0
        lowest = np.maximum(sold, 0)[:, None]  # a surplus that costs money can be curtailed
        self._prices = lowest + _TRIALS * np.maximum((bought - self._fee)[:, None] - lowest, 0)
        self._tell(self.is_serving, day.start, "sharing fee", per_kwh=(fee := float(self._fee.mean())))
        self.community.agents.notify(SharingFee(fee))

    def sum_supply(self) -> None:
        """Add up what the stores can hold and draw on."""
        self._sum(Stage.OPEN_SUPPLY_SUM)

    def sum_net_load(self, slots: int) -> None:
        """And the net load that the members have just read."""
        self._sum(Stage.OPEN_NET_LOAD_SUM, slots)

    def _sum(self, opening: Stage, slots: int = 0) -> None:
        agents, members = self.community.agents, self.community.conditions.members(self.slot)
        agents.notify(opening)
        parts = agents.report(SumPart).figures
        self._hear(members, "sum part", "figures", parts)
        total, told = parts[members].sum(axis=0), members & self.is_serving
        if slots and told.any() and self.rule.spec.rule != "pro-rata":
            net_kwh = np.ascontiguousarray(parts[:, -slots:].T * (members & ~told))
            total[-slots:] += self._within_reach(net_kwh, members) - net_kwh.sum(axis=1)
        self._tell(told, self.slot, "sum total", figures=total)
        agents.notify(SumTotal(np.where(told[:, None], total, parts)))
        agents.notify(Stage.CLOSE_SUM)

    def _within_reach(self, net_kwh: Array, members: Mask) -> Array:
        """By slot, the part of the others' need, or surplus if negative, that the keys leave to the stores.

        It is how much more would be shared if the stores met all of it. `net_kwh` is slots by members.
        """
        serving, total_kwh = members & self.is_serving, net_kwh.sum(axis=1)

        def shared_kwh(draws_kwh: Array) -> Array:
            import_kwh, export_kwh = np.maximum(draws_kwh, 0), np.maximum(-draws_kwh, 0)
            left_kwh = self.rule.in_cases(self.slot, import_kwh, export_kwh, members).import_kwh
            return (import_kwh - left_kwh).sum(axis=1)

        more_kwh = shared_kwh(net_kwh - np.outer(total_kwh, serving / serving.sum())) - shared_kwh(net_kwh)
        return np.sign(total_kwh) * np.maximum(more_kwh, 0)

    def dispatch(self, slot: int) -> None:
        """Once the members have priced their blocks, tell each store how much of its draw will be shared."""
        agents, members, t = (
            self.community.agents,
            self.community.conditions.members(slot),
            slot - self._first,
        )
        prices, serving = self._prices[t], members & self.is_serving
        if prices[0] == prices[-1] or not serving.any():  # the fee leaves sharing no gain
            return
        trial = TrialPrices(prices + self._fee[t], prices.copy())
        trial.drawn[-1], trial.fed[0] = np.inf, -np.inf  # at the ends, the grid's own prices hold
        self._tell(serving, slot, "trial prices", **trial._asdict())
        agents.notify(trial)
        curves = agents.report(DrawsAtPrices).kwh
        self._hear(members, "draws", "kwh", curves)
        has_keys = self.rule.spec.rule != "pro-rata"
        spill = agents.report(Spill) if has_keys or self._is_negative[t] else None
        spare_kwh = spill.spare_kwh[members & ~serving].sum() if spill else 0.0
        kwh = _cleared(curves, members @ curves - spare_kwh)
        if spill and has_keys:
            kwh = self._within_keys(slot, curves, np.where(serving, kwh, curves[:, 0]), spill, members)
        kwh = kwh * serving
        line = PartyLine(SHARING_POOL, "sharing", slot)
        self.community.channel.from_party(
            line, kwh.nonzero()[0], "shared draw", lambda row: {"kwh": float(kwh[row])}
        )
        agents.notify(SharedDraw(kwh, float(trial.drawn[0]), float(trial.fed[-1])))

    def _within_keys(self, slot: int, curves: Array, kwh: Array, spill: Spill, members: Mask) -> Array:
        """Keys may share only some of a move. Of its parts, and just what is shared, take the best."""
        t, alone_kwh = slot - self._first, spill.import_kwh - spill.export_kwh
        move_kwh, both_kwh = (
            (kwh - alone_kwh) * self.is_serving,
            np.minimum(spill.import_kwh, spill.export_kwh),
        )
        if np.abs(move_kwh).max() < 1e-9:
            return kwh

        def registers(draws_kwh: Array) -> tuple[Array, Array]:
            return np.maximum(draws_kwh, 0) + both_kwh, np.maximum(-draws_kwh, 0) + both_kwh

        draws_kwh = alone_kwh + _PARTS[:, None] * move_kwh
        whole = self.rule.in_cases(slot, *registers(draws_kwh[-1:]), members)
        just_kwh = np.clip(whole.received_kwh - whole.sent_kwh, draws_kwh.min(axis=0), draws_kwh.max(axis=0))
        import_kwh, export_kwh = registers(draws_kwh := np.vstack([draws_kwh, just_kwh]))
        shared, values = self.rule.in_cases(slot, import_kwh, export_kwh, members), self._values
        worth = export_kwh @ self._tariff[1, t] - import_kwh @ self._tariff[0, t]
        worth += (import_kwh - shared.import_kwh) @ values.unbought[
            t
        ] + shared.received_kwh @ values.received[t]
        worth += shared.sent_kwh @ values.sent[t] - (export_kwh - shared.export_kwh) @ values.unsold[t]
        # What a store draws between two trial prices is worth about their middle to it.
        own, drawn = curves[self.is_serving], draws_kwh[:, self.is_serving]
        between = np.clip(drawn[:, :, None], own[:, 1:], own[:, :-1]).sum(axis=1)
        worth += between @ (self._prices[t, 1:] + self._prices[t, :-1]) / 2
        worth += self._fee[t] * np.maximum(drawn, 0).sum(axis=1)
        return draws_kwh[worth.argmax()]

    def _hear(self, senders: Mask, kind: str, name: str, rows: Array) -> None:
        line = PartyLine(SHARING_POOL, "sharing", self.slot)
        self.community.channel.to_party(
            line, senders.nonzero()[0], kind, lambda row: {name: rows[row].copy()}
        )

    def _tell(self, hearers: Mask, slot: int, kind: str, **content: Array | float) -> None:
        line = PartyLine(SHARING_POOL, "sharing", slot)
        self.community.channel.from_party(
            line,
            hearers.nonzero()[0],
            kind,
            lambda _: {name: np.copy(each)[()] for name, each in content.items()},
        )


def _cleared(curves: Array, net_kwh: Array) -> Array:
    """Each draw at the price where the community's `net_kwh`, which falls with the price, is nearest to 0."""
    if net_kwh[0] <= 0 or net_kwh[-1] >= 0:
        return curves[:, 0 if net_kwh[0] <= 0 else -1]
    above = int(np.argmax(net_kwh <= 0))
    part = net_kwh[above - 1] / (net_kwh[above - 1] - net_kwh[above])
    return curves[:, above - 1] + part * (curves[:, above] - curves[:, above - 1])
