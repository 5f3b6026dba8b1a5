"""What stored energy is worth: to a bill, and to an agent as it bids."""

from ...agents.prosumer import Prosumer
from ...scenarios.arrays import Array

_NOISE = 1e-6


def price_of_charge(import_price: Array, hours: float) -> Array:
    """The mean over the last day of these slots, at which summary.json's `stored_value` counts charge too."""
    return import_price[-round(24 / hours) :].mean(axis=0)


def marginal_value(
    agent: Prosumer, idle_value: float, ran: dict[str, Array], row: int, hours: float
) -> float:
    """As the slot that has just run began; `ran` is that slot's row of slots.csv.

    A controller's own figure, `idle_value`, is for a battery that rests and keeps the kWh for later. One that
    moves ends at another charge, and one that is empty or full would use the kWh at once. Its best bid is
    what a kWh is then worth at its meter, and losses and wear lie between that and the store.
    """
    battery, bids = agent.spec.battery, [price for _, price in agent.bids]
    if battery is None or not bids:
        return idle_value
    charged, discharged, stored = (ran[f"{name}_kwh"][row] for name in ("charge", "discharge", "stored"))
    full = stored > battery.max_soc * battery.capacity_kwh - _NOISE
    at_meter = bids[0]
    if max(charged, discharged) > battery.power_kw * hours - _NOISE and not full:
        # At full power the kWh has to stay in store, so only the battery's own orders tell.
        grid = ran["import_price"][row], ran["export_price"][row]
        orders = agent.asks if charged > discharged else agent.bids
        own = [price for _, price in orders if min(abs(price - each) for each in grid) > 1e-12]
        if not own:
            return idle_value
        at_meter = own[0]
    if charged > _NOISE:
        return (at_meter + battery.wear_per_kwh) / battery.charge_efficiency
    if_used = (at_meter - battery.wear_per_kwh) * battery.discharge_efficiency
    return if_used if discharged > _NOISE or full else max(if_used, idle_value)
