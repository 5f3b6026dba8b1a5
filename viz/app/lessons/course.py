"""The lessons, in their order."""

from . import findings
from .lesson import Lesson, Prediction, Try

_SHADE = "agents.bakery.misreport.price_shade"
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
        read=findings.why_trade,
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
            Try("Cut them off after 2 iterations", "Cut off", {"market.max_iterations": 2}),
            Try("Lose 30% of the messages", "30% lost", {"network.message_loss": 0.3}),
        ],
        columns=["Iterations", "Of the best"],
        read=findings.agreement,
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
        read=findings.shares,
        further="Which split would you sign as the barn? And as the flat? Is equal always fair?",
        charts=("gains", "prices"),
    ),
    Lesson(
        name="no-forecast",
        question="Can a battery do well with no forecast?",
        story="Ada's battery looks only at its charge, the queue. The emptier, the more it bids for "
        "energy; the fuller, the less it asks. This is Lyapunov control. "
        "The Bids chart has its orders in this hour.",
        prediction=Prediction(
            "Which saves the street more: the queue with no forecast, or a fixed plan on a poor forecast?",
            ["The queue", "The plan, since any forecast beats none", "They save the same"],
            0,
            "The queue answers what really happens, while a plan buys and sells for a day that does not "
            "come. The table has both. Then try the two together.",
            shown_by=2,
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
        read=findings.no_forecast,
        further="Pick the poor plan and lower its error. When does it beat the queue?",
        settings=["market.forecast_error"],
        opens_with=1,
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
        read=findings.distance,
        further="Why do grids use high voltage? Drag the time back, click the long link, take it out, "
        "and Step. Who sells now?",
        settings=["network.ohm_per_km"],
    ),
    Lesson(
        name="stored-energy",
        question="What is a stored kWh worth?",
        story="It is noon, and Ada's battery holds 2 of its 8 kWh. Tonight she needs 10 kWh at 0.40 EUR. "
        "Until 17:00 the grid sells at 0.25, and it always buys at 0.08. Today there is no sun, and she may "
        "not charge from the grid.",
        prediction=Prediction(
            "Now a sunny afternoon lies ahead. What is one more kWh in her battery worth at noon?",
            ["0.40, as she will use it tonight", "0.25, the price at noon", "0.08, the export price"],
            2,
            "The sun will fill the battery anyway, so one more kWh now only sends one more to the grid "
            "later. A stored kWh is worth what it changes, whatever it cost.",
        ),
        tries=[
            Try("No sun, and no charging from the grid", "No sun", {}),
            Try("A sunny afternoon", "Sunny", {"agents.0.pv": [1, 3, 3, 2, 1, 0, 0, 0, 0]}),
            Try(
                "A hazy one, with too little to fill it", "Hazy", {"agents.0.pv": [1, 1, 1, 1, 0, 0, 0, 0, 0]}
            ),
            Try(
                "No sun, but she may charge from the grid",
                "From the grid",
                {"agents.0.grid.charge_from_grid": True},
            ),
        ],
        columns=["Measured", "Controller's"],
        read=findings.stored_energy,
        further="Pick the sunny afternoon and change the export price. At what price should Ada sell to a "
        "neighbour at noon, in each case? Drag the time on: when does the worth change?",
        settings=["grid.export_price"],
        slot=1,
        tab="agent",
    ),
    Lesson(
        name="feeder-prices",
        question="Why does a feeder need prices?",
        story="Energy costs 0.10 EUR from 02:00 to 04:00, and 0.30 otherwise. So four vehicles charge at "
        "once, and overload the cable. Ada must charge all night to leave at 04:00; the others could wait.",
        prediction=Prediction(
            "An operator adds a price in those hours, just enough to relieve the cable. How much?",
            ["A cent or two", "About 0.20 EUR a kWh", "Far more than any tariff"],
            1,
            "A driver waits only once the cheap hours cost as much as the others. Then those who can wait "
            "do, and Ada charges on. The operator need not know who is who, and pays the money back.",
        ),
        tries=[
            Try("Ignore the cable", "Ignored", {}),
            Try("Put a price on the cable", "Priced", {"feeder.limits": "keep"}),
            Try(
                "Cap everyone alike, with no market",
                "Capped",
                {"feeder.limits": "keep", "market.mechanism": "none"},
            ),
            Try(
                "Price it, with cheap hours at 0.25",
                "Priced, 0.25",
                {"feeder.limits": "keep", "grid.import_price.periods.0.price": 0.25},
            ),
        ],
        columns=["Cable", "Top price", "Short kWh"],
        read=findings.feeder_prices,
        further="The cap spares Ada only because she says that she cannot wait. What stops Ben from saying "
        "so too? What would that cost him under prices?",
        tab="feeder",
    ),
    Lesson(
        name="sharing-keys",
        question="Which sharing key is fair?",
        story="A bakery, a family and a commuter paid equal parts of a solar roof. Each is offered a third "
        "of its output. The commuter is out all day, so most of that third goes to the grid.",
        prediction=Prediction(
            "They switch to sharing by what each uses, so that nothing is wasted. Who gains by the switch?",
            ["All three", "The bakery and the family", "Only the bakery"],
            2,
            "The bakery uses most, so it now gets most, and the small users get less than before. Keep the "
            "thirds but pass on what is left, and nothing is wasted while nobody loses.",
        ),
        tries=[
            Try("A fixed third each", "Thirds", {}),
            Try("By what each uses", "By use", {"market.sharing.rule": "pro-rata"}),
            Try("Thirds, passing on what is left", "Passed on", {"market.sharing.rule": "repeated"}),
            Try(
                "Fixed shares that fit their sizes",
                "By size",
                {"market.sharing.keys": {"bakery": 0.8, "family": 0.16, "commuter": 0.04}},
            ),
        ],
        columns=["Bakery", "Family", "Commuter"],
        read=findings.sharing_keys,
        further="The roof is paid 0.08 for a shared kWh, as by the grid. They own it equally: at what price "
        "would it stop mattering who gets the energy?",
        settings=["market.sharing.price"],
        charts=("gains", "mix"),
    ),
    Lesson(
        name="day-ahead",
        question="Why agree a day ahead?",
        story="Three solar homes and two shops each tell the grid a day ahead what they will draw, on a "
        "forecast with an error of 20%. A kWh above that schedule costs 0.10 EUR extra, and one below it "
        "0.05. For now they trade only in real time, so the bakery cannot count on its neighbours' sun.",
        prediction=Prediction(
            "They also agree contracts a day ahead. What happens to the street's cost?",
            [
                "It falls, as more energy is shared",
                "It falls, as schedules come true",
                "Nothing, since the same energy flows",
            ],
            1,
            "A trade that nobody planned puts buyer and seller off schedule, while a contract is in both "
            "schedules. That is all the gain here: with no charge contracts save nothing. They save less on "
            "a forecast from past days, which misses the day's weather.",
        ),
        tries=[
            Try("Trade in real time only", "Real time", {"market.mechanism": "lyapunov"}),
            Try("Agree contracts too", "Contracts", {}),
            Try(
                "Contracts, with no charge",
                "No charge",
                {"grid.imbalance.long_per_kwh": 0, "grid.imbalance.short_per_kwh": 0},
            ),
            Try("Contracts, forecast from past days", "Past days", {"market.forecast": "history"}),
            Try(
                "Contracts, charged on the street's sum", "On the sum", {"grid.imbalance.party": "community"}
            ),
        ],
        columns=["Cost", "Imbalance", "Contracts save"],
        read=findings.day_ahead,
        further="Pick the contracts, and raise the error. Why do they save about as much? And why so much "
        "less when only the street's sum is charged?",
        settings=["market.forecast_error"],
        tab="imbalance",
    ),
    Lesson(
        name="lying",
        question="Does lying pay?",
        story="Two roofs make more than three buyers need, and ask the 0.08 EUR that the grid pays. A "
        "kWh is worth 0.30 to the bakery, the grid's price, and for now it bids just that. Each trade is "
        "priced midway between bid and ask, after a fee of 0.01.",
        prediction=Prediction(
            "The bakery bids 0.10 less than a kWh is worth to it. What happens?",
            [
                "It loses its trades",
                "It gains, and the others lose as much",
                "Nothing: the market sees through it",
            ],
            1,
            "Its bid still beats the roofs' ask of 0.08, so it gets the same energy for less. This market "
            "rewards a lie, until the lie is so large that it ends the trade. In the truthful auction no bid "
            "sets its own price, so the lie gains nothing. But that auction leaves the street far less.",
        ),
        tries=[
            Try("Tell the truth", "Truth", {_SHADE: 0}),
            Try("Bid 0.10 less", "0.10 less", {_SHADE: 0.1}),
            Try("Bid 0.25 less", "0.25 less", {_SHADE: 0.25}),
            Try(
                "Hide 6 EUR of its saving in Nash bargaining",
                "Hides 6",
                {"market.mechanism": "admm", "agents.bakery.misreport.hidden_saving_per_day": 6},
            ),
            Try(
                "Bid 0.10 less in a truthful auction",
                "Truthful",
                {"market.mechanism": "truthful-auction", _SHADE: 0.1},
            ),
        ],
        columns=["Bakery", "By its lie", "To others"],
        read=findings.lying,
        further="The price shade is how much less the bakery bids. Pick the truth, and find the shade that "
        "pays best. Could the bakery find it without knowing the others' prices? What if the sellers lied "
        "too?",
        settings=[_SHADE],
        charts=("gains", "book"),
    ),
]
LESSONS = {lesson.name: lesson for lesson in _COURSE}
