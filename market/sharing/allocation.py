"""A community's rule, set up from its scenario: from the members' registers to what each is left with."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.errors import within
from ...scenarios.run_data import Inputs
from ...scenarios.schema.sharing import SharingSpec
from ...scenarios.sharing import KEYS, PREMIUM, PRICE, check_sharing, consumes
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
        self.price, self.premium_per_kwh = (
            self.periods.by_slot(self.periods.mean(values))
            for values in (run.get(PRICE, midway), run.get(PREMIUM, np.zeros(clock.slots)))
        )
        rows = {agent.name: row for row, agent in enumerate(specs)}
        self._stated_keys = {rows[name]: run[KEYS + name] for name in spec.keys or {}}
        consumers = np.array([consumes(agent) and not spec.keys for agent in specs])
        self._default_keys = consumers / max(consumers.sum(), 1)
        self._ranking = None
        if spec.rule == "priority" and spec.sources:
            self._default_keys = np.ones(len(specs))
            self._ranking = rules.Ranking.of(
                [[(rows[each.producer], each.key) for each in spec.sources.get(name, [])] for name in rows]
            )

    @property
    def notices(self) -> list[str]:
        """What the user may have expected to matter."""
        return [
            f"market.sharing.{key} has no effect under the rule {self.spec.rule}."
            for key in idle_keys(self.spec)
        ]

    def allocate(
        self, span: slice, import_kwh: Array, export_kwh: Array, takes_part: Mask | None = None
    ) -> Allocation:
        """Share the registers of some slots, which begin with a period.

        Where a member does not take part, it has no key and keeps its registers to itself.
        """
        periods, wanted, spare = self.periods.within(span), import_kwh, export_kwh
        if takes_part is not None and not takes_part.all():
            wanted, spare = import_kwh * takes_part, export_kwh * takes_part
        totals = periods.total(wanted), periods.total(spare)
        if self.spec.rule == "pro-rata":
            shared = rules.pro_rata(*totals)
        else:
            keys = self._keys(span)
            shared = self._by_keys(*totals, periods.mean(keys if takes_part is None else keys * takes_part))
        received, sent = periods.spread(shared.received_kwh, wanted), periods.spread(shared.sent_kwh, spare)
        used = np.minimum(received, import_kwh)
        return Allocation(
            received, sent, import_kwh - used, np.maximum(export_kwh - sent, 0) + (received - used)
        )

    def _keys(self, span: slice) -> Array:
        keys = np.tile(self._default_keys, (span.stop - span.start, 1))
        for row, key in self._stated_keys.items():
            keys[:, row] = key[span]
        return keys

    def _by_keys(self, import_kwh: Array, export_kwh: Array, keys: Array) -> rules.Shared:
        spec = self.spec
        given = tuple(np.require(part, float, ["C", "W"]) for part in (import_kwh, export_kwh, keys))
        import_kwh, export_kwh, keys = given  # in one layout, so that each kernel is compiled once
        if spec.rule == "priority":
            producers = np.flatnonzero(export_kwh.any(axis=0))
            ranking = self._ranking or rules.Ranking.in_order(producers, keys.shape[1])
            rounds, unit_kwh = spec.rounds or PRIORITY_ROUNDS, spec.round_down_kwh or 0.0
            return rules.priority(import_kwh, export_kwh, keys, ranking, rounds, unit_kwh)
        if spec.rule == "repeated":
            return rules.repeated(import_kwh, export_kwh, keys, spec.rounds)
        rule = rules.fixed if spec.rule == "fixed" else rules.relative
        return rule(import_kwh, export_kwh, keys, members_keep=spec.surplus == "member")
