"""The lessons, in their order."""

from ....simulation.result import Result
from ...wording import count, number, percent
from .lesson import Finding, Lesson, Prediction, Try


def _euros(amount: float) -> str:
    return f"{number(amount, 2)} EUR"


def _shared(result: Result) -> float:
    return (result.slots["received_kwh"] - result.slots["sent_kwh"]).clip(lower=0).sum()


def _why_trade(result: Result, _: float | None) -> Finding:
    summary, trades = result.summary, result.trades
    if trades.empty:
        sentence = (
            f"Nobody trades. The street sells {number(summary['export_kwh'])} kWh to the grid and buys "
            f"{number(summary['import_kwh'])} kWh from it, for {_euros(summary['total_cost'])} in all."
        )
    else:
        price = (trades["price"] * trades["sent_kwh"]).sum() / trades["sent_kwh"].sum()
        sentence = (
            f"Neighbours share {number(_shared(result))} kWh at a mean {number(price, 3)} EUR/kWh, and "
            f"save {_euros(summary['saving'])}. That comes out of the gap between the grid's prices."
        )
    return Finding(sentence, [number(_shared(result)), number(summary["saving"], 2)])


def _agreement(result: Result, share: float | None) -> Finding:
    summary = result.summary
    talk = count(summary["messages_by_stage"].get("admm", 0), "ADMM message")
    sentence = (
        f"After {count(summary['iterations'], 'iteration')} and {talk} they "
        f"save {_euros(summary['saving'])}: {percent(share)} of what an all-knowing planner would."
    )
    return Finding(sentence, [f"{summary['iterations']:,}", percent(share)])


def _shares(result: Result, _: float | None) -> Finding:
    gain = result.agents.set_index("agent")["gain"]
    sentence = (
        f"Of a gain of {_euros(gain.sum())}, the solar barn gets {number(gain['barn'], 2)}, the bakery "
        f"{number(gain['bakery'], 2)}, the house {number(gain['house'], 2)} "
        f"and the flat {number(gain['flat'], 2)}."
    )
    return Finding(sentence, [number(gain[name], 2) for name in ("barn", "bakery", "house", "flat")])


def _no_forecast(result: Result, share: float | None) -> Finding:
    summary = result.summary
    sentence = (
        f"The battery delivers {number(result.slots['discharge_kwh'].sum())} kWh. The street saves "
        f"{_euros(summary['saving'])}: {percent(share)} of what a planner who knows every day would."
    )
    return Finding(sentence, [number(summary["saving"], 2), percent(share)])


def _distance(result: Result, _: float | None) -> Finding:
    sold = result.trades.groupby("seller", observed=False)["sent_kwh"].sum()
    far, near, lost = (
        number(sold["far-hydro"]),
        number(sold["near-engine"]),
        number(result.summary["loss_kwh"]),
    )
    sentence = f"The far plant sends {far} kWh and the near one {near}. The lines lose {lost} kWh as heat."
    return Finding(sentence, [far, near, lost])


_COURSE = [
    Lesson(
        name="why-trade",
        question="Why trade at all?",
        story="At noon three roofs make more than they need, while next door pays the full price. "
        "The grid sells at 0.30 EUR a kWh and buys at 0.08. A trade between neighbours pays a fee of 0.01.",
        prediction=Prediction(
            "Let neighbours trade. How much does the street save on each kWh that they share?",
            ["Nothing, since one pays what the other earns", "About 0.21 EUR", "The whole 0.30 EUR"],
            1,
            "The buyer avoids 0.30, the seller gives up 0.08, and the fee takes 0.01. The price between "
            "them only decides who keeps that gap.",
        ),
        tries=[
            Try("Deal with the grid alone", "No market", {"market.mechanism": "none"}),
            Try("Let neighbours trade", "Trading", {}),
            Try("Trade, with exports paid 0.27", "High export price", {"grid.export_price": 0.27}),
        ],
        columns=["Shared kWh", "Saving EUR"],
        read=_why_trade,
        further="Let them trade, then raise the fee. Each value adds a row. At what fee do they stop?",
        settings=["network.fee_per_kwh"],
    ),
    Lesson(
        name="agreement",
        question="How do they agree, with no coordinator?",
        story="Each agent keeps its costs secret, and only makes offers to its neighbours. If more is asked "
        "than offered, the price rises and all think again. This is ADMM. You see their opening offers.",
        prediction=Prediction(
            "They talk on, but 30% of their messages are lost. Where do they end?",
            ["They never agree", "At a clearly worse deal", "At the best deal, but later"],
            2,
            "An agent that hears nothing keeps the last offer that it heard. Prices move until offers meet, "
            "and they can only meet at the best deal. Press Replay to watch.",
            shown_by=3,
        ),
        tries=[
            Try("Make opening offers only", "Opening", {"market.max_iterations": 1}),
            Try("Talk until they agree", "Agreed", {}),
            Try("Cut them off after 3 iterations", "Cut off", {"market.max_iterations": 3}),
            Try("Lose 30% of the messages", "30% lost", {"network.message_loss": 0.3}),
        ],
        columns=["Iterations", "Of the best"],
        read=_agreement,
        further="The workshop has no link to the engine. Why does the engine's cost still reach its price?",
        settings=["network.message_loss"],
        tab="negotiation",
    ),
    Lesson(
        name="fair-shares",
        question="Who should get the gain?",
        story="One barn's solar roof makes more than its three buyers need. The best trades are the same "
        "under every rule; only the money moves.",
        prediction=Prediction(
            "They trade at market prices. How much of the gain goes to the barn, the only seller?",
            ["Almost none", "About half", "Almost all"],
            0,
            "Its last kWh goes to the grid anyway, so the price falls to the export price and the buyers "
            "keep the gain. Any other split has to be agreed as a rule.",
        ),
        tries=[
            Try("Deal with the grid alone", "No market", {"market.mechanism": "none"}),
            Try("Let the market prices stand", "Prices", {"market.settlement": "marginal"}),
            Try("Bargain for equal gains (Nash)", "Nash", {"market.settlement": "nash"}),
            Try("Reward those who supply most", "Supply", {"market.settlement": "contribution"}),
            Try("Pay each what it adds (Shapley)", "Shapley", {"market.settlement": "shapley"}),
        ],
        columns=["Barn", "Bakery", "House", "Flat"],
        read=_shares,
        further="Which split would you sign as the barn? And as the flat? Is equal always fair?",
        charts=("gains", "prices"),
    ),
    Lesson(
        name="no-forecast",
        question="Can a battery do well with no forecast?",
        story="Ada's battery looks only at its charge, the queue. The emptier, the more it bids for "
        "energy; the fuller, the less it asks. This is Lyapunov control. For now it serves her home alone.",
        prediction=Prediction(
            "Which saves the street more: the queue with no forecast, or a fixed plan on a poor forecast?",
            ["The queue", "The plan, since any forecast beats none", "They save the same"],
            0,
            "The queue answers what really happens, while a plan buys and sells for a day that does not "
            "come. Try the poor plan, and then the two together.",
        ),
        tries=[
            Try("Let it serve only Ada's home", "Own home only", {"market.mechanism": "mid-market"}),
            Try("Use the queue, with no forecast", "Queue only", {}),
            Try(
                "Plan and trade on a poor forecast",
                "Poor plan",
                {"market.mechanism": "admm", "market.forecast": "noisy", "market.forecast_error": 0.6},
            ),
            Try(
                "Add the queue and real-time trade",
                "Plan and queue",
                {
                    "market.mechanism": "two-settlement",
                    "market.forecast": "noisy",
                    "market.forecast_error": 0.6,
                },
            ),
            Try(
                "Know one day ahead exactly",
                "Perfect plan",
                {"market.mechanism": "admm", "market.forecast": "perfect"},
            ),
        ],
        columns=["Saving EUR", "Of the best"],
        read=_no_forecast,
        further="Pick the poor plan and lower its error. When does it beat the queue?",
        settings=["market.forecast_error"],
        tab="agent",
    ),
    Lesson(
        name="distance",
        question="Why does distance matter?",
        story="A school can buy from cheap hydro far away or a dearer engine next door. A line's loss "
        "grows with the square of its flow, so each further kWh from afar costs more than the last. "
        "For now the lines are perfect.",
        prediction=Prediction(
            "With ordinary cable, from whom does the school buy?",
            ["Still only the hydro plant", "Some from each", "Only the engine"],
            1,
            "The first kWh from afar loses almost nothing, so it stays the cheapest. The school buys from "
            "afar until the loss on one more kWh eats the difference in price.",
        ),
        tries=[
            Try("Perfect lines", "No resistance", {"network.ohm_per_km": 0}),
            Try("Ordinary cable, 0.4 Ω/km", "0.4 Ω/km", {}),
            Try("Thin cable, 1.6 Ω/km", "1.6 Ω/km", {"network.ohm_per_km": 1.6}),
            Try("Thin cable at 10 kV", "10 kV", {"network.ohm_per_km": 1.6, "network.voltage_kv": 10}),
        ],
        columns=["Far kWh", "Near kWh", "Lost kWh"],
        read=_distance,
        further="Why do grids use high voltage? Drag the time back, click the long link, take it out, "
        "and Step. Who sells now?",
        settings=["network.ohm_per_km"],
    ),
]
LESSONS = {lesson.name: lesson for lesson in _COURSE}
