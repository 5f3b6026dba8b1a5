"""The party that shares: it hears each member's registers, and tells it and the ledger its allocation."""

from typing import Any

import numpy as np

from ...agents.boundary.reports import Spill
from ...agents.boundary.signals import Offtake
from ...network.channel import PartyLine
from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.run_data import Inputs
from ...scenarios.schema.bill import BillTerms
from ...scenarios.text import listing
from ..community import Community
from ..retail.tariff import Tariff
from ..settlement.billing import Columns, Readings
from ..settlement.bills import Payments
from .allocation import Allocation, SharingRule
from .books import Books
from .offtake import best_share
from .stores import SHARING_POOL, CommunityStores, SharedValues

_NEXT_TO_NOTHING = 0.02  # of a member's export
_STORES = (
    "ev",
    "building",
    "shiftable_load",
    "flexible_demand",
    "reducible_load",
    "elastic_load",
    "generator",
)


class SharingPool:
    """Knows the rule and the registers, and no device or cost. Meter data is not lost like a peer's message.

    A slot is first billed on its whole registers. As a period ends, the pool has the ledger put that right.
    """

    def __init__(self, inputs: Inputs, community: Community, supplier: str) -> None:
        _refuse_what_cannot_share(inputs)
        self.community, self.supplier, self.rule = community, supplier, SharingRule(inputs)
        self.fee_per_kwh = inputs.scenario.network.fee_per_kwh
        terms = BillTerms.of_each(inputs.scenario.grid, (own.spec.grid for own in inputs.agents))
        self.books, self._with_vat = Books(inputs), np.array([1 + own.vat for own in terms])
        self._pays_for_peak = np.array([own.per_kw_month > 0 for own in terms])
        batteries = (own.spec.battery for own in inputs.agents)
        self._has_battery = np.array([bool(each and each.capacity_kwh * each.power_kw) for each in batteries])
        self._has_other_store = np.array(
            [any(getattr(own.spec, key) for key in _STORES) for own in inputs.agents]
        )
        shape = inputs.clock.slots, len(inputs.agents)
        self._import_kwh, self._export_kwh = np.zeros(shape), np.zeros(shape)
        self.takes_part = np.zeros(shape, dtype=bool)
        self._period_ends = iter(self.rule.periods.edges[1:].tolist())
        self._is_serving = np.array([own.spec.serves == "community" for own in inputs.agents])
        self.stores = (
            CommunityStores(community, self.rule, self._is_serving) if self._is_serving.any() else None
        )
        self.has_called_output = False  # if so, the flows are no longer those of `none`
        self._period = slice(0, next(self._period_ends))

    def begin_day(self, day: slice, tariff: Tariff) -> None:
        """Once the day's tariff is posted."""
        if self.stores:
            bought, sold = tariff.import_price.T, tariff.export_price.T
            registers_kwh = np.array(
                [kwh[: day.start].sum(axis=0) for kwh in (self._import_kwh, self._export_kwh)]
            )
            gross = np.array([bought * self._with_vat, sold])
            self.stores.begin_day(day, gross, self.prices(day, bought, sold), registers_kwh)

    def call_for_output(self, slot: int, export_price: Array) -> None:
        """At a negative export price, ask for as much of what members would curtail as sharing pays for."""
        if not (export_price < 0).any():
            return
        members = self.community.conditions.members(slot)
        spill = self.community.agents.report(Spill)
        spill = spill._replace(spare_kwh=spill.spare_kwh * members)
        if not spill.spare_kwh.any():
            return
        kwh = best_share(self.rule, slot, spill, members, export_price) * spill.spare_kwh
        line, channel = PartyLine(SHARING_POOL, "sharing", slot), self.community.channel
        channel.to_party(
            line,
            members.nonzero()[0],
            "spill",
            lambda row: {name: float(values[row]) for name, values in spill._asdict().items()},
        )
        if kwh.any():
            channel.from_party(line, kwh.nonzero()[0], "offtake", lambda row: {"kwh": float(kwh[row])})
            self.community.agents.notify(Offtake(kwh))
            self.has_called_output = True

    def hear(self, slot: int, columns: Columns) -> tuple[slice, Allocation] | None:
        """Take the members' registers in a slot. If a period with any export ends, share it."""
        self.takes_part[slot] = members = self.community.conditions.members(slot)
        self._import_kwh[slot] = imported = columns["import_kwh"][slot]
        self._export_kwh[slot] = exported = columns["export_kwh"][slot]
        self.community.channel.to_party(
            PartyLine(SHARING_POOL, "sharing", slot),
            members.nonzero()[0],
            "registers",
            lambda row: {"import_kwh": float(imported[row]), "export_kwh": float(exported[row])},
        )
        if self.stores:
            self.stores.slot = slot + 1
        if self.books.spec.member_fee_per_year:
            self.community.ledger.pay_dues(self.books.member_fees(members[None]))
        period = self._period
        if slot + 1 < period.stop:
            return None
        self._period = slice(period.stop, next(self._period_ends, None))
        return (period, self._share(period, columns)) if self._export_kwh[period].any() else None

    def _share(self, period: slice, columns: Columns) -> Allocation:
        rule, ledger = self.rule, self.community.ledger
        import_kwh, export_kwh = self._import_kwh[period], self._export_kwh[period]
        shared = rule.allocate(period, import_kwh, export_kwh, self.takes_part[period])
        received, sent = shared.received_kwh.sum(axis=0), shared.sent_kwh.sum(axis=0)
        if premium := rule.premium_per_kwh[period.start]:
            ledger.pay_premium(premium * self._rewarded_kwh(received, sent))
        if not rule.spec.virtual:
            unbought = (import_kwh - shared.import_kwh) * columns["import_price"][period]
            unsold = (export_kwh - shared.export_kwh) * columns["export_price"][period]
            ledger.bill((unsold - unbought).sum(axis=0), self.supplier)
            ledger.book_shared(rule.price[period.start] * (received - sent), self.fee_per_kwh * received)
        if margin := rule.margin[period.start]:
            ledger.pay_dues(margin * received)
        self.community.channel.from_party(
            PartyLine(SHARING_POOL, "sharing", period.stop - 1),
            (received + sent).nonzero()[0],
            "allocation",
            lambda row: {"received_kwh": float(received[row]), "sent_kwh": float(sent[row])},
        )
        return shared

    def _rewarded_kwh(self, received: Array, sent: Array) -> Array:
        to_producers = self.rule.spec.premium_to_producers
        return to_producers * sent + (1 - to_producers) * received

    def prices(self, slots: slice, import_price: Array, export_price: Array) -> SharedValues:
        """At the members' tariffs in some slots."""
        spec, premium = self.rule.spec, self.rule.premium_per_kwh[slots, None]
        real = not spec.virtual
        return SharedValues(
            import_price * self._with_vat * real,
            export_price * real,
            premium * (1 - spec.premium_to_producers) - self.fee_per_kwh * self._with_vat * real,
            np.broadcast_to(premium * spec.premium_to_producers, import_price.shape),
        )

    def summary(self, slots: int) -> dict[str, Any]:
        """The cooperative's account after so many slots."""
        ledger = self.community.ledger
        return self.books.summary(self.takes_part[:slots], ledger.dues, ledger.cost)

    def readings(self, columns: Columns) -> Readings:
        """The run's columns, and beside them the same as they were before sharing."""
        slots = len(columns["import_kwh"])
        nothing = np.broadcast_to(0.0, columns["import_kwh"].shape)
        before = Allocation(nothing, nothing, self._import_kwh[:slots], self._export_kwh[:slots])
        metered = {**columns, **before._asdict()}
        return Readings(columns, metered, metered if self.rule.spec.virtual else columns)

    def payments_due(self, columns: Columns) -> Payments:
        """What the run's columns imply for each member, so that the ledger can be checked."""
        received, sent, rule = columns["received_kwh"], columns["sent_kwh"], self.rule
        price, premium = rule.price[: len(sent)], rule.premium_per_kwh[: len(sent)]
        real = not rule.spec.virtual
        return Payments(
            fees=self.fee_per_kwh * received.sum(axis=0) * real,
            p2p_paid=(price @ received - price @ sent) * real,
            premium=self._rewarded_kwh(premium @ received, premium @ sent),
            dues=rule.margin[: len(sent)] @ received + self.books.member_fees(self.takes_part[: len(sent)]),
        )

    def notices(self, columns: Columns) -> list[str]:
        """What the members may have expected to work otherwise."""
        names, said = np.array(self.community.links.names, dtype=object), self.rule.notices
        import_kwh, export_kwh = self._import_kwh.sum(axis=0), self._export_kwh.sum(axis=0)
        if (plants := self.rule.keyed_by_default & (import_kwh < _NEXT_TO_NOTHING * export_kwh)).any():
            said.append(
                "With no market.sharing.keys, an equal share also goes to those who export and import "
                f"next to nothing: {listing(names[plants], 5)}. State the keys, or drop their meter.import."
            )
        said += self._serving_notices(names) + self._key_notices(names, columns)
        own_use = self._has_battery & ~self._is_serving
        idle = own_use & (
            columns["load_kwh"].sum(axis=0) <= _NEXT_TO_NOTHING * columns["generation_kwh"].sum(axis=0)
        )
        if idle.any():
            said.append(
                "Under sharing a battery serves only its own meter, and next to nothing is used at "
                f"{listing(names[idle], 5)}. For a battery that serves the others, give its agent "
                "`serves: community`."
            )
        if (peaky := own_use & self._pays_for_peak & ~idle).any():
            said.append(
                "Under sharing a battery only stores its own meter's surplus, and does not aim to lower the "
                f"capacity charge of {listing(names[peaky], 5)}. For one that shaves the peak, give its "
                "agent `serves: community`."
            )
        return said

    def _serving_notices(self, names: Array) -> list[str]:
        has_store = self._has_battery | self._has_other_store
        has_periods = len(self.rule.periods.edges) <= len(self.takes_part)
        troubles = {
            "`serves: community` has no effect where there is no store or flexible load: {}.": ~has_store,
            "The keys give nothing to {}, so its store cannot charge from the others; give it a key.": (
                has_store & ~self.rule.has_key
            ),
            "The store of {} goes by each slot. What it moves within one of market.sharing.period_minutes "
            "would have been shared without it, and may cost more than it saves.": has_store & has_periods,
        }
        concerned = ((text, names[self._is_serving & applies]) for text, applies in troubles.items())
        return [text.format(listing(who, 5)) for text, who in concerned if len(who)]

    def _key_notices(self, names: Array, columns: Columns) -> list[str]:
        """Under a rule that does not offer again what is refused, a store may cost more than it saves."""
        rule, serving = self.rule, self._is_serving & self.rule.has_key
        if rule.spec.rule in ("pro-rata", "repeated") or not serving.any():
            return []
        said = (
            f"Under the rule {rule.spec.rule} the keys limit what {listing(names[serving], 5)} can take from "
            "the others and give to them, so a store saves less than under pro-rata or repeated."
        )
        if (serving & (columns["load_kwh"].sum(axis=0) == 0)).any() and not (
            rule.spec.keys or rule.spec.sources
        ):
            said += (
                " With no market.sharing.keys it also takes an equal share from the members, which can cost "
                "more than it saves; state the keys."
            )
        return [said]

    def release(self) -> None:
        """Let go of the registers of a finished run."""
        self._import_kwh = self._export_kwh = np.zeros((0, 0))


def _refuse_what_cannot_share(inputs: Inputs) -> None:
    scenario = inputs.scenario
    for key, stated, cause in (
        ("retailer", scenario.retailer, "buys for each slot what the meters show"),
        ("dynamic_pricing", scenario.dynamic_pricing, "sets prices from what the meters show"),
        ("grid.substation", scenario.grid.substation, "bills each member's flow with its own losses"),
    ):
        if stated:
            raise ScenarioError(
                f"{scenario._label}: sharing is on paper and needs a stated tariff at each meter, but {key} "
                f"{cause}; remove it (--set {key}=null), or choose a market"
            )
