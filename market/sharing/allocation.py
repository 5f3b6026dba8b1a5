"""A community's rule, set up from its scenario: from the members' registers to what each is left with."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.errors import within
from ...scenarios.run_data import Inputs
from ...scenarios.schema.sharing import SharingSpec
from ...scenarios.sharing import BUY_PRICE, KEYS, PREMIUM, PRICE, SELL_PRICE, check_sharing, consumes
from . import rules
from .periods import SharingPeriods

PRIORITY_ROUNDS = 5
_READ_BY = {
    "keys": ("fixed", "relative", "repeated", "priority"),
    "sources": ("priority",),
    "rounds": ("repeated", "priority"),
    "round_down_kwh": ("priority",),
    "surplus": ("fixed", "relative"),
}


class Allocation(NamedTuple):
    """Four columns of slots.csv, slots by members."""

    received_kwh: Array
    sent_kwh: Array
    import_kwh: Array
    export_kwh: Array


def idle_keys(spec: SharingSpec) -> list[str]:
    """The keys that are stated, but which the chosen rule does not read."""
    return [
        key
        for key, readers in _READ_BY.items()
        if spec.rule not in readers and getattr(spec, key) != SharingSpec.model_fields[key].default
    ]


class SharingRule:
    """Knows the agreement between the members, and nothing of them but their names."""

    def __init__(self, inputs: Inputs) -> None:
        scenario, clock = inputs.scenario, inputs.clock
        self.spec = spec = scenario.market.sharing or SharingSpec()
        specs = [own.spec for own in inputs.agents]
        with within(scenario._label):
            check_sharing(spec, specs, inputs.series, clock)
        self.periods = SharingPeriods.of(clock, spec.period_minutes)
        run = {key: values[clock.past :] for key, values in inputs.series.items()}
        midway = (run["grid.import_price"] + run["grid.export_price"]) / 2
        bought, sold = (run.get(key, run.get(PRICE, midway)) for key in (BUY_PRICE, SELL_PRICE))
        self._is_turned = BUY_PRICE in run and SELL_PRICE in run and bought.mean() < sold.mean()
        if self._is_turned:
            bought, sold = sold, bought
        # Senders get the price. Receivers pay that, and the margin to the cooperative.
        self.price, self.margin, self.premium_per_kwh = (
            self.periods.by_slot(self.periods.mean(values))
            for values in (
                sold,
                (bought - sold) * (not spec.virtual),
                run.get(PREMIUM, np.zeros(clock.slots)),
            )
        )
        rows = {agent.name: row for row, agent in enumerate(specs)}
        consumers = np.array(
            [(consumes(agent) or agent.serves == "community") and not spec.keys for agent in specs]
        )
        reads_keys = spec.rule != "pro-rata" and not (spec.rule == "priority" and spec.sources)
        self.keyed_by_default = consumers & reads_keys & [agent.serves != "community" for agent in specs]
        stated = {rows[name]: run[KEYS + name] for name in spec.keys or {}}
        slots = clock.slots if any(np.ptp(key) for key in stated.values()) else 1
        self._keys = np.tile(consumers / max(consumers.sum(), 1), (slots, 1))  # one row, if they never change
        for row, key in stated.items():
            self._keys[:, row] = key[:slots]
        self._ranking = None
        if spec.rule == "priority" and spec.sources:
            self._keys = np.ones((1, len(specs)))
            self._ranking = rules.Ranking.of(
                [[(rows[each.producer], each.key) for each in spec.sources.get(name, [])] for name in rows]
            )
        self.has_key = self._keys.any(axis=0) | (spec.rule == "pro-rata")
        if self._ranking and spec.sources:
            self.has_key = np.array([name in spec.sources for name in rows])

    @property
    def notices(self) -> list[str]:
        """What the user may have expected to matter."""
        said = [
            f"market.sharing.{key} has no effect under the rule {self.spec.rule}."
            for key in idle_keys(self.spec)
        ]
        if self._is_turned:
            said.append(
                f"{BUY_PRICE} is below sell_price, so both are read from the cooperative's side: it buys "
                "from members at buy_price, and sells to them at sell_price. For it to pay more than it "
                "charges, state `price` in place of sell_price."
            )
        elif (margin := self.margin.mean()) < -1e-12:
            said.append(
                f"The cooperative loses {-margin:.4g} on a shared kWh, on average: {BUY_PRICE} is what a "
                "member pays it, sell_price is what a member gets, and the one that is left out is `price`."
            )
        return said

    def allocate(self, period: slice, import_kwh: Array, export_kwh: Array, takes_part: Mask) -> Allocation:
        """Share the registers of one period's slots.

        Where a member does not take part, it has no key and keeps its registers to itself.
        """
        wanted, spare = import_kwh * takes_part, export_kwh * takes_part
        totals = _over_period(wanted), _over_period(spare)
        if self.spec.rule == "pro-rata":
            shared = rules.pro_rata(*totals)
        else:
            keys = self._keys[period if len(self._keys) > 1 else slice(None)]
            shared = self._by_keys(*totals, _over_period(keys * takes_part) / len(takes_part))
        received, sent = _spread(shared.received_kwh, wanted), _spread(shared.sent_kwh, spare)
        return _left(import_kwh, export_kwh, received, sent)

    def in_cases(self, slot: int, import_kwh: Array, export_kwh: Array, takes_part: Mask) -> Allocation:
        """What the keys would share of one slot alone, in each of several cases of its registers."""
        keys = np.tile(self._keys[slot % len(self._keys)] * takes_part, (len(import_kwh), 1))
        return _left(
            import_kwh, export_kwh, *self._by_keys(import_kwh * takes_part, export_kwh * takes_part, keys)
        )

    def _by_keys(self, import_kwh: Array, export_kwh: Array, keys: Array) -> rules.Shared:
        spec = self.spec
        if spec.rule == "priority":
            producers = np.flatnonzero(export_kwh.any(axis=0))
            ranking = self._ranking or rules.Ranking.in_order(producers, keys.shape[1])
            rounds, unit_kwh = spec.rounds or PRIORITY_ROUNDS, spec.round_down_kwh or 0.0
            return rules.priority(import_kwh, export_kwh, keys, ranking, rounds, unit_kwh)
        if spec.rule == "repeated":
            return rules.repeated(import_kwh, export_kwh, keys, spec.rounds)
        rule = rules.fixed if spec.rule == "fixed" else rules.relative
        return rule(import_kwh, export_kwh, keys, members_keep=spec.surplus == "member")


def _left(import_kwh: Array, export_kwh: Array, received: Array, sent: Array) -> Allocation:
    used = np.minimum(received, import_kwh)
    return Allocation(received, sent, import_kwh - used, np.maximum(export_kwh - sent, 0) + (received - used))


def _over_period(values: Array) -> Array:
    return values if len(values) == 1 else values.sum(axis=0, keepdims=True)


def _spread(amounts: Array, weights: Array) -> Array:
    """Each member's amount, divided over the period's slots in proportion to its weights."""
    if len(weights) == 1:
        return amounts
    whole = weights.sum(axis=0, keepdims=True)
    return weights * np.divide(amounts, whole, out=np.zeros_like(whole), where=whole > 0)
