"""The page's names for a scenario's choices, and what each means."""

from typing import NamedTuple


class Term(NamedTuple):
    label: str
    meaning: str = ""


TERMS = {
    "market.mechanism": {
        "two-settlement": Term(
            "Day ahead and real time",
            "Neighbours agree tomorrow's contracts, then trade what is left in each slot.",
        ),
        "admm": Term(
            "Day ahead only", "Neighbours agree contracts by ADMM. The grid covers forecast errors."
        ),
        "lyapunov": Term("Real time only", "No contracts. In each slot, bids meet neighbours' asks."),
        "auction": Term("Auction", "All bids and asks go to one pool, which clears at one price."),
        "truthful-auction": Term(
            "Truthful auction",
            "The last ask and bid set two prices and stay out, so a false price gains nothing.",
        ),
        "mid-market": Term(
            "Pool at the mid price", "Surplus is shared out midway between the grid's two prices."
        ),
        "supply-demand-ratio": Term(
            "Pool priced by scarcity",
            "Surplus is shared out. The scarcer it is, the nearer to the import price.",
        ),
        "sharing": Term("Sharing by a key", "Metered exports are credited to members by an agreed key."),
        "none": Term("No market", "Each deals with the grid alone, and a battery serves only its own home."),
        "central": Term(
            "All-knowing planner", "A benchmark: one planner who knows every cost and the future."
        ),
        "planner": Term("The retailer plans", "The retailer sets prices, and tells each home what to do."),
    },
    "market.strategy": {
        "learned": Term(
            "Learns from its past", "It replays its past days to learn what a stored kWh is worth."
        ),
        "lyapunov": Term(
            "Classic queue", "The emptier its battery, against plan or target, the more it bids."
        ),
        "zhu": Term("Zhu et al.'s queue", "The queue of Zhu et al. (2022), with wide margins at both ends."),
        "zhu-running-cost": Term(
            "Zhu et al.'s, at running cost", "The same queue, with surplus asked at the cost of making it."
        ),
        "zero-intelligence": Term(
            "Random prices", "It names a random price at which it makes no loss. Its battery does not trade."
        ),
    },
    "market.settlement": {
        "nash": Term("Equal gains (Nash)", "The gain from contracts is split equally among those who trade."),
        "contribution": Term("By contribution", "Those who trade more, and supply most of all, gain more."),
        "marginal": Term("Market prices", "Each contract is paid at the price on which its two ends agreed."),
        "shapley": Term("By what each adds (Shapley)", "Each gets what it adds, on average, to any group."),
    },
    "market.forecast": {
        "history": Term("From past days", "Each agent expects what its own last days were like."),
        "calendar": Term(
            "By kind of day", "From past days too, with weekends apart and PV's clear-sky shape."
        ),
        "perfect": Term("Perfect", "A benchmark: each agent knows its own load and output in advance."),
        "noisy": Term("Truth with an error", "The truth, with a random error of the size below."),
    },
    "market.sharing.rule": {
        "pro-rata": Term("By what each uses", "Each gets a share in proportion to its import in the slot."),
        "fixed": Term("Fixed shares", "Each is offered a fixed share. What it cannot use goes to the grid."),
        "relative": Term(
            "Fixed, among the others", "Fixed shares, scaled up to leave out the producer's own."
        ),
        "repeated": Term(
            "Fixed, then passed on", "What one cannot use is offered to the others, again and again."
        ),
        "priority": Term(
            "In order of priority", "Each takes its share from its sources in turn, in a few rounds."
        ),
    },
    "grid.imbalance": {
        "off": Term("Not charged", "The grid takes any surprise at the tariff."),
        "on": Term(
            "Charged", "Each schedules its net import a day ahead, and pays for a kWh above or below."
        ),
    },
    "grid.imbalance.party": {
        "agent": Term("Each agent's deviation"),
        "community": Term("The sum of all", "Deviations that cancel cost nothing."),
    },
    "feeder.limits": {
        "report": Term("Only reported", "The market ignores the cables. A power flow judges it afterwards."),
        "keep": Term("Kept", "An operator moves prices at the buses until no limit is broken."),
    },
}


def pricing_rule(mechanism: str) -> str:
    """How a real-time trade gets its price."""
    if mechanism in ("lyapunov", "two-settlement"):
        return "Each buyer orders from a neighbour, and the two meet midway between their prices."
    if mechanism == "auction":
        return (
            "All trade at one price, midway between the last ask and the last bid that the auction accepts."
        )
    if mechanism == "truthful-auction":
        return (
            "Sellers get the price of the last ask that meets a bid, and buyers pay the last such bid. "
            "The gap pays for carriage, and the operator keeps the rest."
        )
    return term("market.mechanism", mechanism).meaning


def term(key: str, value: str) -> Term:
    """A choice that a user's script registered goes by its own name."""
    return TERMS.get(key, {}).get(value, Term(value))
