"""Put a scenario's agents on its feeder, and make agents of the feeder's own customers."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import ValidationError
from scipy.sparse import coo_array, csr_array

from .. import limits
from ..arrays import Array
from ..errors import ScenarioError, within
from ..randomness import stream
from ..run_data import REACTIVE, AgentInputs, Inputs
from ..schema.agent import AgentSpec
from ..schema.devices import BatterySpec
from ..schema.feeder import FeederSpec
from ..schema.groups import first_problem
from ..text import suggestion
from .circuit import Circuit, Feeder
from .customers import CONSTANT
from .profiles import factors_on
from .sources import read_circuit

MOST_DETAILS = 100_000_000  # buses times slots


def on_feeder(inputs: Inputs, spec: FeederSpec) -> Inputs:
    """The data with every agent on a bus, and with the network's own customers."""
    scenario, clock = inputs.scenario, inputs.clock
    with within(scenario._label):
        circuit = read_circuit(spec, scenario)
        customers = _customers(circuit, spec)
        limits.check_run("feeder", len(inputs.agents) + customers["bus"].nunique(), len(clock.timeline))
        if spec.details and len(circuit.buses) * clock.slots > MOST_DETAILS:
            raise ScenarioError("feeder.details: there are too many buses and slots to list; set it to false")
        names = sorted({*customers["kw_profile"], *customers["kvar_profile"]})
        factors = factors_on(clock, circuit.profiles, names)
        agents = _seated(inputs, circuit)
        notices = [*inputs.notices, *circuit.notices, *_constant_notice(customers, spec)]
        if spec.customers == "agents":
            agents += _made_agents(customers, dict(zip(names, factors, strict=True)), spec, agents)
            customers = customers.iloc[:0]
    buses = np.array([own.spec.bus for own in agents], dtype=np.int64)
    places = circuit.buses.set_index("bus").loc[buses, ["x_km", "y_km"]].to_numpy()
    if np.isfinite(places).all():
        agents = [
            replace(own, spec=own.spec.model_copy(update={"position_km": tuple(place)}))
            for own, place in zip(agents, places.round(6).tolist(), strict=True)
        ]
    feeder = Feeder(circuit, buses, _by_node(circuit, customers, names), factors[:, clock.past :])
    return replace(inputs, agents=agents, notices=tuple(notices), feeder=feeder)


def _customers(circuit: Circuit, spec: FeederSpec) -> pd.DataFrame:
    customers = circuit.customers
    if spec.customers == "none":
        return customers.iloc[:0]
    return customers[customers["kind"] != "storage"] if spec.idle_storage else customers


def _constant_notice(customers: pd.DataFrame, spec: FeederSpec) -> list[str]:
    following = customers[customers["kind"] != "storage"] if spec.customers == "agents" else customers
    if constant := (following["kw_profile"] == CONSTANT).sum():
        return [f"{constant:,} of the feeder's customers have no profile, and keep their p_mw at all times."]
    return []


def _by_node(circuit: Circuit, customers: pd.DataFrame, names: list[str]) -> csr_array:
    """Nodes by profiles: the power that customers draw at a factor of 1."""
    nodes = np.tile(circuit.nodes_of(customers["bus"]), 2)
    columns = pd.Index(names).get_indexer([*customers["kw_profile"], *customers["kvar_profile"]])
    power = np.concatenate([customers["kw"].to_numpy(), 1j * customers["kvar"].to_numpy()])
    return coo_array((power, (nodes, columns)), shape=(len(circuit.idle_voltage), len(names))).tocsr()


def _seated(inputs: Inputs, circuit: Circuit) -> list[AgentInputs]:
    """The scenario's own agents, each with the index of its bus."""
    buses, customers = circuit.buses, circuit.customers
    by_name = buses.groupby("name")["bus"].agg(list).to_dict()
    by_index = {str(bus): [bus] for bus in buses["bus"]}
    homes = customers["bus"][customers["kind"] == "load"].unique()
    if not len(homes):
        homes = buses["bus"][buses["nominal_kv"] == buses["nominal_kv"].min()].to_numpy()
    homes = stream(inputs.scenario.seed, "feeder", "buses").permutation(homes)
    agents = []
    for row, own in enumerate(inputs.agents):
        stated, member = own.spec.bus, row - len(inputs.scenario.agents)
        with within(f"agents.{own.spec.name}.bus"):
            if stated is None and member < 0:
                raise ScenarioError("on a feeder each agent needs one; give the index or name of a bus")
            if stated is None:
                found = [homes[member % len(homes)]]
            else:
                first, second = (by_index, by_name) if isinstance(stated, int) else (by_name, by_index)
                found = first.get(str(stated)) or second.get(str(stated), [])
            if not found:
                raise ScenarioError(
                    f"the feeder has no live bus {stated!r}; {suggestion(str(stated), list(by_name))}"
                    f"give a name, or an index from {buses['bus'].min()} to {buses['bus'].max()}"
                )
            if len(found) > 1:
                raise ScenarioError(
                    f"{len(found)} buses are named {stated!r}; give an index, such as {found[0]}"
                )
        agents.append(replace(own, spec=own.spec.model_copy(update={"bus": int(found[0])})))
    return agents


def _made_agents(
    customers: pd.DataFrame, factors: dict[str, Array], spec: FeederSpec, others: list[AgentInputs]
) -> list[AgentInputs]:
    taken, agents = {own.spec.name for own in others}, []
    for bus, own in customers.groupby("bus"):
        name, is_store = f"bus-{bus}", own["kind"] == "storage"
        if name in taken:
            raise ScenarioError(f"agents: the feeder already makes an agent {name!r}; rename yours")
        series = _series(own[~is_store], factors)
        with within(f"feeder: the storage at bus {bus}"):
            battery = _battery(own[is_store], spec) if is_store.any() else None
        # An empty list marks a series that the scenario does not state.
        devices: dict[str, list[float]] = {key: [] for key in ("load", "pv") if key in series}
        keys = {"name": name, "bus": int(bus), "battery": battery, **devices}
        agents.append(AgentInputs(AgentSpec.model_validate(keys), series))
    return agents


def _series(customers: pd.DataFrame, factors: dict[str, Array]) -> dict[str, Array]:
    """A load that runs backwards counts as generation, and a generator at standstill as load."""
    if customers.empty:
        return {}
    kw, kvar = (
        customers[unit].to_numpy()[:, None] * [factors[name] for name in customers[f"{unit}_profile"]]
        for unit in ("kw", "kvar")
    )
    series = {REACTIVE: kvar.sum(axis=0)}
    for key, sign in (("load", 1), ("pv", -1)):
        if (sign * customers["kw"] > 0).any() or (sign * kw > 1e-9).any():
            series[key] = np.maximum(sign * kw, 0).sum(axis=0) + 0.0
    for values in series.values():
        values.flags.writeable = False
    return series


def _battery(stores: pd.DataFrame, spec: FeederSpec) -> BatterySpec:
    """The stores at one bus as one battery."""
    size_kwh = stores["capacity_kwh"]
    if not (size_kwh > 0).all():
        raise ScenarioError("it has no max_e_mwh; give it one, or set feeder.idle_storage")

    def mean(column: str, default: float) -> float:
        return float(np.average(stores[column].fillna(default), weights=size_kwh))

    default = BatterySpec(capacity_kwh=0, power_kw=0)
    min_soc = float(spec.battery.get("min_soc", stores["least_kwh"].sum() / size_kwh.sum()))
    keys = {
        "capacity_kwh": size_kwh.sum(),
        "power_kw": stores["power_kw"].sum(),
        "charge_efficiency": mean("efficiency", default.charge_efficiency),
        "discharge_efficiency": mean("efficiency", default.discharge_efficiency),
        "min_soc": min_soc,
        "initial_soc": min(max(mean("soc", default.initial_soc), min_soc), spec.battery.get("max_soc", 1)),
        "self_discharge_per_hour": mean("leak_per_hour", 0),
    }
    try:
        return BatterySpec.model_validate(keys | spec.battery)
    except ValidationError as error:
        raise ScenarioError(f"{first_problem(error, 'battery')}; set it under feeder.battery") from None
