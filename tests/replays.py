"""Tape all that crosses the agents' boundary in a run, and play it back to each agent on its own."""

import copy
import gc
import weakref
from typing import NamedTuple
from unittest import mock

import numpy as np
import peerwatt
from communities import community
from peerwatt.agents.boundary.orders import ports_of
from peerwatt.agents.boundary.parts import Share, take
from peerwatt.agents.boundary.reports import Flexibility
from peerwatt.agents.group import LocalGroup
from peerwatt.agents.site import Site
from peerwatt.market.community import Observer
from peerwatt.network.mail import BUSY, part_of
from peerwatt.scenarios.settings import settings_of
from peerwatt.simulation.population import Population

SLOTS, DAY = 26, 12  # of two hours each


def street(
    mechanism="two-settlement", strategy="learned", forecast="history", slots=SLOTS, seed=0, **network
):
    """Seven agents on a ring with one chord. Between them they have every kind of device."""
    random = np.random.default_rng(seed)
    sun = np.maximum(np.sin((np.arange(slots) % DAY - 2.5) * np.pi / 6), 0)

    def series(low, high, shape=1):
        return (random.uniform(low, high, slots) * shape).tolist()

    def battery(kwh, **keys):  # slow enough for Zhu's Lemma 3 to hold
        return {"capacity_kwh": kwh, "power_kw": kwh / 16, "initial_soc": 0.5, "wear_per_kwh2": 0.002, **keys}

    stays = [
        {"arrival": f"2024-06-0{day} 17:00", "departure": f"2024-06-0{day + 1} 07:00", "energy_kwh": 3 * day}
        for day in (3, 4)
    ]
    agents = {
        "roof": {"load": series(0, 2), "pv": series(4, 12, sun), "battery": battery(16), "inverter_kw": 8},
        "farm": {
            "load": series(0, 2),
            "wind_turbine": {"wind_speed": series(2, 11), "swept_area_m2": 20},
            "battery": battery(24, fade_per_kwh=1e-4),
            "levelized_cost_per_kwh": 0.07,
        },
        "shop": {
            "load": series(1, 4),
            "shiftable_load": {"share": 0.2, "cost_per_kwh": 0.01},
            "reducible_load": {"share": 0.1, "cost_per_kwh": 0.3},
            "flexible_demand": {"ideal": series(0.5, 1), "discomfort": 0.3},
        },
        "works": {
            "meter": {"import": series(0, 2), "export": series(0, 1, sun)},
            "generator": {"max_kw": 3, "linear": 0.2, "quadratic": 0.03},
            "elastic_load": {"max_kw": 2, "linear": 0.25, "quadratic": 0.04},
        },
        "garage": {
            "load": series(0, 1),
            "ev": {"stays": stays, "power_kw": 3, "discharge_kw": 2, "spare_kwh": 4},
            "flexible_demand": {"ideal": series(0.5, 1), "discomfort": 0.3, "daily_min_share": 0.9},
            "connection": {"import_kw": 6},
        },
        "house": {
            "load": series(0, 2),
            "battery": battery(8),
            "building": {
                "heat_load": series(0, 3),
                "heat_pump": {"max_kw": 9, "outdoor_c": series(0, 12)},
                "heat_storage": {"capacity_kwh": 8, "power_kw": 3},
                "indoor": {
                    "outdoor_c": series(8, 16),
                    "capacity_kwh_per_c": 3,
                    "loss_kw_per_c": 0.2,
                    "heating_kw": 5,
                },
            },
        },
        "hotel": {
            "load": series(1, 3),
            "building": {
                "heat_load": series(1, 5),
                "gas_price": 0.08,
                "cchp": {"max_kw": 3, "min_kw": 1},
                "boiler": {"max_kw": 9},
                "carbon_capture": {"cost_per_kg": 0.02},
            },
        },
    }
    for place, agent in enumerate(agents.values()):
        agent["position_km"] = [place % 3, place // 3]
    names = list(agents)
    links = [[name, names[place - 1]] for place, name in enumerate(names)] + [["roof", "works"]]
    network = {"links": links, "ohm_per_km": 0.05, "fee_per_kwh": 0.005, **network}
    market = {"strategy": strategy, "forecast": forecast, "max_iterations": 30, "central_gap": False}
    grid = {"import_price": series(0.15, 0.45), "export_price": 0.05}
    return community(agents, mechanism, slots, 120, grid, network, market, seed=seed)


def congested(folder, mechanism):
    """A feeder whose operator must curb the noon's PV. It skips the test where pandapower is absent."""
    import feeders

    battery = {"capacity_kwh": 70, "power_kw": 60, "initial_soc": 0, "final_soc": 0}
    agents = [
        {"name": "farm", "bus": 3, "load": 5, "pv": [0, 130, 130, 0]},
        {"name": "shop", "bus": 2, "load": 8, "battery": battery, "pv": [0, 50, 50, 0]},
        {"name": "mill", "bus": 4, "load": [4, 4, 9, 20], "battery": battery},
    ]
    keep, market = (
        {"customers": "none", "limits": "keep"},
        {"mechanism": mechanism, "forecast": "noisy", "max_iterations": 40},
    )
    return feeders.scenario(feeders.street(), folder, keep, 4, agents=agents, market=market)


class Tape(NamedTuple):
    """One agent's settings, and in their order its own part of all that crossed the boundary."""

    spec: object
    first_values: dict  # of each series that its meters read, in the run's first slot
    ports: np.ndarray
    crossings: list


class _TapedPopulation(Population):
    """The stock agents in their one group. It holds conversations round by round, to see each message."""

    def __init__(self, model, rules, world, links, *rest):
        super().__init__(model, rules, world, links, *rest)
        self.rules, self.tapes, self._own = rules, [], []
        for row, site in enumerate(world.sites):
            ports, series = (
                np.arange(*first[row : row + 2]) for first in (links.first_port, world.first_series)
            )
            spec = settings_of(world.inputs.agents[row].spec)
            first_values = {key: float(world.series[row][key][rules.clock.past]) for key in site.keys}
            self.tapes.append(Tape(spec, first_values, ports_of(links)[ports], []))
            self._own.append(Share(np.array([row]), ports, series))

    def _note(self, method, value):
        value = copy.deepcopy(value)
        for tape, share in zip(self.tapes, self._own, strict=True):
            tape.crossings.append((method, take(value, share)))

    def observe(self, readings):
        self._note("observe", readings)
        super().observe(readings)

    def notify(self, signal):
        self._note("notify", signal)
        super().notify(signal)

    def report(self, kind):
        report = super().report(kind)
        self._note("report", report)
        return report

    def converse(self, mail, rows):
        return False

    def run(self, mail, rows, round_number):
        def mailbox(row):
            agents, ports, _ = self._own[row]
            return part_of(mail, np.array([0, len(ports)]), agents, ports)

        is_awake = (mail.headers["arrived"] > 0) | (mail.headers["flag"] >= BUSY)
        before = {row: mailbox(row) for row in rows[is_awake[rows]].tolist()}
        super().run(mail, rows, round_number)
        assert not mail.headers["sending"][~is_awake].any()
        for row, own in before.items():
            self.tapes[row].crossings.append(("run", (own, round_number, mailbox(row))))


class Recording:
    """The tapes of a stock run. The model and its world are gone by the time that this exists."""

    def __init__(self, scenario):
        gc.freeze()  # so that the collection below is quick
        try:
            gone = self._record(scenario)
            gc.collect()
        finally:
            gc.unfreeze()
        assert not any(each() for each in gone)

    def _record(self, scenario):
        with mock.patch("peerwatt.simulation.patch.Population", _TapedPopulation):
            model = peerwatt.MarketModel(scenario)
        model.community.observer = Observer()  # so that books and offers are reported too
        model.run_model()
        self.rules, self.tapes, self.result = model.population.rules, model.population.tapes, model.result()
        self._terms = model.inputs.scenario.model_copy(update={"agents": []})
        return [weakref.ref(each) for each in (model.world, *model.population.groups, *model.world.sites)]

    def replay(self, tape):
        """Raises `Departure` unless the agent does as it did. Returns the kinds of all that came out."""
        clock, kinds = self.rules.clock, set()
        site = Site(tape.spec, self._terms, clock)
        site.keys = list(tape.first_values)
        unchanging = {key: np.full(len(clock.timeline), value) for key, value in tape.first_values.items()}
        for device in site.devices:
            device.prepare(unchanging, clock)
        group = LocalGroup(self.rules, [site], tape.ports.copy(), np.array([0, len(tape.ports)]))
        for method, value in tape.crossings:
            if method == "run":
                mail, round_number, then = value
                mail = part_of(mail, mail.first_port, np.array([0]), np.arange(len(tape.ports)))
                group.run(mail, np.array([0]), round_number)
                topic = group.state.protocol.topic
                kinds |= {topic[kind - 1].name for kind in mail.envelopes["sent_kind"].tolist() if kind}
                pairs = {name: (getattr(mail, name), getattr(then, name)) for name in _WRITTEN}
            elif method == "report":
                kinds.add(name := type(value).__name__)
                both = zip(value._fields, _filled(group.report(type(value))), _filled(value), strict=True)
                pairs = {f"{name}.{field}": (now, then) for field, now, then in both}
            else:
                getattr(group, method)(value)
                continue
            for what, (now, then) in pairs.items():
                if not _is_same(now, then):
                    raise Departure(
                        f"{site.name} in slot {group.state.slot}: {what} is {now}, and was {then}"
                    )
        return kinds

    def replay_all(self):
        return set().union(*map(self.replay, self.tapes))


class Departure(AssertionError):
    """An agent on its own has not done what it did among the others."""


_WRITTEN = "headers", "envelopes", "outbox"


def _filled(report):
    """Offers of flexibility are sorted by price, so the empty steps that fill a row may be anywhere in it."""
    if not isinstance(report, Flexibility):
        return report
    down, up = (steps[steps[..., 0] != 0] for steps in (report.down, report.up))
    return report._replace(down=down, up=up)


def _is_same(now, then):
    """To the last digit. In a group, rows are as long as the longest agent's, and end in zeros."""
    if isinstance(then, list):
        return now == then
    if now.shape != then.shape:
        shape = np.maximum(now.shape, then.shape)
        now, then = (_padded(each, shape) for each in (now, then))
    if now.tobytes() == then.tobytes():
        return True
    if now.dtype.names:
        return all(_is_same(now[name], then[name]) for name in now.dtype.names)
    return np.array_equal(now, then, equal_nan=True)


def _padded(values, shape):
    padded = np.zeros(shape, values.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded
