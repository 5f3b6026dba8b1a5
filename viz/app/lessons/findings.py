"""What each lesson reads from a run, given also its share of the attainable saving."""

from typing import Any

from ....scenarios.inputs import resolve
from ....scenarios.loading import load
from ....simulation.model import MarketModel
from ....simulation.result import Result
from ....simulation.runner import simulate
from ...wording import count, number, percent
from .lesson import Finding


def _euros(amount: float) -> str:
    return f"{number(amount, 2)} EUR"


def _changed(result: Result, changes: dict[str, Any]) -> Result:
    return simulate(resolve(load(result.scenario, changes)), baseline=False)


def why_trade(result: Result, _: float | None) -> Finding:
    summary, trades = result.summary, result.trades
    if trades.empty:
        sentence = (
            f"Nobody trades. The street sells {number(summary['export_kwh'])} kWh to the grid and buys "
            f"{number(summary['import_kwh'])} kWh from it, for {_euros(summary['total_cost'])} in all."
        )
    else:
        price = (trades["price"] * trades["sent_kwh"]).sum() / trades["sent_kwh"].sum()
        sentence = (
            f"Neighbours share {number(summary['shared_kwh'])} kWh at a mean {number(price, 3)} EUR/kWh, and "
            f"save {_euros(summary['saving'])}. That comes out of the gap between the grid's prices."
        )
    return Finding(sentence, [number(summary["shared_kwh"]), number(summary["saving"], 2)])


def agreement(result: Result, share: float | None) -> Finding:
    summary = result.summary
    talk = count(summary["messages_by_stage"].get("admm", 0), "ADMM message")
    sentence = (
        f"After {count(summary['iterations'], 'iteration')} and {talk} they "
        f"save {_euros(summary['saving'])}: {percent(share)} of what an all-knowing planner would."
    )
    return Finding(sentence, [f"{summary['iterations']:,}", percent(share)])


def shares(result: Result, _: float | None) -> Finding:
    gain = result.agents.set_index("agent")["gain"]
    sentence = (
        f"Of a gain of {_euros(gain.sum())}, the solar barn gets {number(gain['barn'], 2)}, the bakery "
        f"{number(gain['bakery'], 2)}, the house {number(gain['house'], 2)} "
        f"and the flat {number(gain['flat'], 2)}."
    )
    return Finding(sentence, [number(gain[name], 2) for name in ("barn", "bakery", "house", "flat")])


def no_forecast(result: Result, share: float | None) -> Finding:
    summary = result.summary
    sentence = (
        f"The battery delivers {number(result.slots['discharge_kwh'].sum())} kWh. The street saves "
        f"{_euros(summary['saving'])}: {percent(share)} of what a planner who knows every day would."
    )
    return Finding(sentence, [number(summary["saving"], 2), percent(share)])


def distance(result: Result, _: float | None) -> Finding:
    sold = result.trades.groupby("seller", observed=False)["sent_kwh"].sum()
    far, near, lost = (
        number(sold["far-hydro"]),
        number(sold["near-engine"]),
        number(result.summary["loss_kwh"]),
    )
    sentence = f"The far plant sends {far} kWh and the near one {near}. The lines lose {lost} kWh as heat."
    return Finding(sentence, [far, near, lost])


def stored_energy(result: Result, _: float | None) -> Finding:
    """The worth is measured by running again with one kWh more, beside the controller's own figure."""
    scenario, model = result.scenario, MarketModel(result.scenario)
    battery = scenario.agents[0].battery
    assert battery
    fuller = {"agents.0.battery.initial_soc": battery.initial_soc + 1 / battery.capacity_kwh}
    cost = result.summary["total_cost"]
    again = _changed(result, fuller).summary["total_cost"]
    model.step()
    measured, believed = number(cost - again, 2), number(model.prosumers[0].stored_value, 2)
    sentence = (
        f"The day costs Ada {_euros(cost)}, and with one more kWh at noon {number(again, 2)}. So that kWh is "
        f"worth {measured}. Her controller put it at {believed}."
    )
    return Finding(sentence, [measured, believed])


def feeder_prices(result: Result, _: float | None) -> Finding:
    summary, slots = result.summary, result.tables["feeder_slots"]
    loading = f"{number(slots['line_loading_percent'].max(), 0)}%"
    price = number(slots["max_congestion_price"].max() if "max_congestion_price" in slots else 0.0, 2)
    added = f"The operator adds up to {price} EUR/kWh." if float(price) else "Nobody pays for the cable."
    short = summary["unserved_kwh"]
    served = f"{number(short)} kWh never arrive" if short > 0.05 else "Every vehicle leaves full"
    sentence = (
        f"The cable carries up to {loading} of its rating. {added} {served}, "
        f"and the night costs {_euros(summary['total_cost'])}."
    )
    return Finding(sentence, [loading, price, number(short)])


def sharing_keys(result: Result, _: float | None) -> Finding:
    summary, gain = result.summary, result.agents.set_index("agent")["gain"]
    sentence = (
        f"The members use {number(summary['shared_kwh'])} of the roof's {number(summary['generation_kwh'])} "
        f"kWh, and save {_euros(summary['saving'])}. The table has each one's part."
    )
    return Finding(sentence, [number(gain[name], 2) for name in ("bakery", "family", "commuter")])


def day_ahead(result: Result, _: float | None) -> Finding:
    """Contracts are set against real-time trade alone, on the same terms, as `peerwatt contracts` does."""
    cost, charged = result.summary["total_cost"], result.summary.get("imbalance_cost", 0.0)
    sentence = f"The street pays {_euros(cost)}, of which {number(charged, 2)} for imbalance."
    saved = None
    if result.summary["mechanism"] in ("two-settlement", "admm"):
        alone = _changed(result, {"market.mechanism": "lyapunov"}).summary
        saved = alone["total_cost"] - cost
        sentence += (
            f" With real-time trade alone it would pay {number(alone['total_cost'], 2)}, of which "
            f"{number(alone.get('imbalance_cost', 0.0), 2)} for imbalance."
        )
    return Finding(sentence, [number(each, 2) for each in (cost, charged, saved)])


def lying(result: Result, _: float | None) -> Finding:
    """The lie is set against the same market with all honest, as `peerwatt incentives` does."""
    honest = _changed(result, {"agents.bakery.misreport": None})
    extra = honest.agents.set_index("agent")["cost"] - result.agents.set_index("agent")["cost"]
    gain, own, others = result.agents.set_index("agent")["gain"]["bakery"], extra.pop("bakery"), extra.sum()
    sentence = f"The bakery gains {_euros(gain)} over no market."
    if number(abs(own) + abs(others), 2) != number(0, 2):
        sentence += (
            f" If it were honest, it would gain {number(gain - own, 2)}, and the others together "
            f"{number(abs(others), 2)} {'more' if others < 0 else 'less'} than they do."
        )
    if "markup_paid" in result.agents:
        sentence += f" The auction's operator keeps {number(result.agents['markup_paid'].sum(), 2)}."
    return Finding(sentence, [number(each, 2) for each in (gain, own, others)])
