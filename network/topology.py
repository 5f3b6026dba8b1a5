"""Build the links that a scenario describes."""

import difflib
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..scenarios import limits
from ..scenarios.arrays import Array, Indices
from ..scenarios.clock import Clock
from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs
from ..scenarios.schema.bill import BillTerms
from ..scenarios.schema.network import LinkSpec, NearestSpec, NetworkSpec
from .feeder_paths import FeederPaths
from .links import Links
from .losses import loss_per_kwh2, most_useful_kwh

# These do not negotiate link by link, so the limits on links times slots do not concern them.
_POOLED = ("none", "auction", "truthful-auction", "mid-market", "supply-demand-ratio")


def positions_km(inputs: Inputs) -> Array:
    """Each agent's place, NaN where it has none."""
    return np.array([agent.spec.position_km or (np.nan, np.nan) for agent in inputs.agents], dtype=float)


def build_links(inputs: Inputs) -> tuple[Links, list[str]]:
    """The scenario's links, and what the user should know about them."""
    network, hours = inputs.scenario.network, inputs.clock.hours
    names = [agent.spec.name for agent in inputs.agents]
    places = positions_km(inputs)
    paths = FeederPaths(inputs.feeder) if inputs.feeder else None
    stated: list[LinkSpec] = []
    try:
        if inputs.scenario.market.mechanism == "sharing":  # it is on paper
            pairs = _complete(0)
        elif isinstance(network.links, list):
            stated = [
                link if isinstance(link, LinkSpec) else LinkSpec(between=link) for link in network.links
            ]
            pairs = _listed(stated, names)
        elif isinstance(network.links, NearestSpec):
            pairs = _nearest(paths or places, network.links.nearest, names)
        else:
            pairs = _complete(len(names) if network.links == "complete" else 0)
        if inputs.scenario.market.mechanism not in _POOLED:
            _refuse_too_much_work(len(pairs), inputs.clock, isinstance(network.links, NearestSpec))
    except ValueError as problem:
        raise ScenarioError(f"{inputs.scenario._label}: network.links{problem}") from None
    a, b = np.ascontiguousarray(pairs.reshape(-1, 2).T)

    def own(key: str, default: Array | float) -> Array:
        values = np.broadcast_to(default, len(a)).astype(float)
        for index, link in enumerate(stated):
            if getattr(link, key) is not None:
                values[index] = getattr(link, key)
        return values

    if paths:
        path_ohm, path_km = paths.between(a, b)
        length_km, resistance_ohm = own("length_km", path_km), own("resistance_ohm", path_ohm)
        notices = _feeder_notices(network, np.isinf(resistance_ohm).sum())
    else:
        length_km = own("length_km", np.hypot(*(places[a] - places[b]).T))
        unmeasured = np.isnan(own("resistance_ohm", length_km)).sum() if network.ohm_per_km else 0
        length_km = np.nan_to_num(length_km)
        resistance_ohm = own("resistance_ohm", network.ohm_per_km * length_km)
        lossless = f"Links to an agent with no position_km lose no energy: {unmeasured} of {len(a)}."
        notices = [lossless] if unmeasured else []
    voltage_kv = inputs.feeder.voltage_kv if inputs.feeder else network.voltage_kv
    loss = loss_per_kwh2(resistance_ohm, voltage_kv, hours)
    fee = own("fee_per_kwh", network.fee_per_kwh + network.fee_per_kwh_km * length_km)
    capacity_kw = own("capacity_kw", np.inf if network.capacity_kw is None else network.capacity_kw)
    capacity_kwh = np.minimum(capacity_kw * hours, most_useful_kwh(loss))
    joined = np.isfinite(resistance_ohm)
    terms = BillTerms.of_each(inputs.scenario.grid, (own.spec.grid for own in inputs.agents))
    vat = np.array([own.vat for own in terms])
    figures = (a, b, length_km, resistance_ohm, loss, fee, capacity_kwh, np.maximum(vat[a], vat[b]))
    return Links(names, *(values[joined] for values in figures)), notices


def _feeder_notices(network: NetworkSpec, pathless: int) -> list[str]:
    notices = [
        f"network.{key} has no effect, since the feeder gives the links their resistance and voltage."
        for key in ("ohm_per_km", "voltage_kv")
        if getattr(network, key) != NetworkSpec.model_fields[key].default
    ]
    if pathless:
        notices.append(f"{pathless:,} links are left out, because the feeder has no path between their ends.")
    return notices


def _refuse_too_many(count: int) -> None:
    if count > limits.LINKS:
        raise ValueError(f": {count:,} links are past the limit of {limits.LINKS:,}; use {{nearest: 4}}")


def _refuse_too_much_work(links: int, clock: Clock, is_nearest: bool) -> None:
    fewer = "lower `nearest`" if is_nearest else "use {nearest: 4}"
    for slots, span, limit, cure in (
        (
            min(clock.slots, 1440 // clock.step_minutes),
            "a day",
            limits.LINK_SLOTS_A_DAY,
            "raise time.step_minutes",
        ),
        (clock.slots, "the run", limits.LINK_SLOTS, "shorten time.days"),
    ):
        if links * slots > limit:
            raise ValueError(
                f": {links:,} links times the {slots:,} slots of {span} pass the limit of {limit:,}; "
                f"{fewer}, or {cure}"
            )


def _complete(agents: int) -> Indices:
    _refuse_too_many(agents * (agents - 1) // 2)
    return np.column_stack(np.triu_indices(agents, 1)).astype(np.int64)


def _nearest(places: Array | FeederPaths, count: int, names: Sequence[str]) -> Indices:
    if not isinstance(places, FeederPaths) and len(unplaced := np.flatnonzero(np.isnan(places[:, 0]))):
        raise ValueError(f": nearest needs positions; give {names[unplaced[0]]!r} a position_km")
    if count >= len(names) - 1:
        return _complete(len(names))
    _refuse_too_many(len(names) * count // 2)
    if isinstance(places, FeederPaths):
        found = places.ranked(count + 1)
    else:
        found = KDTree(places).query(places, k=count + 1)[1]
    # Agents that share a place may come before the agent itself, so it is dropped by name, not by rank.
    own = np.arange(len(names))[:, None]
    others = np.take_along_axis(found, np.argsort(found == own, axis=1, kind="stable"), axis=1)[:, :count]
    pairs = np.column_stack([np.repeat(own, count), others.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0).astype(np.int64)


def _listed(links: Sequence[LinkSpec], names: Sequence[str]) -> Indices:
    rows = {name: row for row, name in enumerate(names)}
    seen: set[frozenset[str]] = set()
    for index, link in enumerate(links):
        for name in link.between:
            if name not in rows:
                near = difflib.get_close_matches(name, names, n=1)
                cure = f"did you mean {near[0]!r}?" if near else "use a name from agents"
                raise ValueError(f"[{index}]: no agent is named {name!r}; {cure}")
        pair = frozenset(link.between)
        if len(pair) == 1:
            raise ValueError(f"[{index}]: {link.between[0]!r} is linked to itself; remove the link")
        if pair in seen:
            raise ValueError(f"[{index}]: {' and '.join(link.between)} are linked twice; keep one link")
        seen.add(pair)
    return np.array([[rows[name] for name in link.between] for link in links], dtype=np.int64)
