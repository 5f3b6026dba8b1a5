"""The cooperative's books and the fair price, in words that the terminal and the board's report share."""

from typing import Any

from ..simulation.result import Result, only_members
from .wording import Table, amount, count, money_format

_MOST_NAMED = 8
_LINES = {
    "margin": "Margin on shared energy",
    "member_fees": "Member fees",
    "plant": "Its own plant, before the outlay",
    "running_costs": "Running costs",
}


def has_books(result: Result) -> bool:
    """Whether the cooperative earns or spends anything."""
    return any(result.summary.get("community_account", {}).values())


def whole_saving(result: Result) -> float:
    """The members' gains and the cooperative's balance together. Its plant is in the run's saving already."""
    account = result.summary.get("community_account", {})
    return result.summary["saving"] + sum(value for key, value in account.items() if key != "plant")


def beside_the_bills(result: Result) -> list[str]:
    """Why the community's saving is not the fall in the bills, where it is not."""
    lines, summary = result.summary.get("community_account"), result.summary
    if not lines or summary.get("saving") is None:
        return []
    dues, costs = lines["margin"] + lines["member_fees"], -lines["running_costs"]
    if not (dues or costs):
        return []
    whole = whole_saving(result)
    return [
        f"The bills include {amount(result, dues)} of dues, which stay with the cooperative, and not its "
        f"running costs of {amount(result, costs)}. With both, the community "
        f"{'saves' if whole >= 0 else 'loses'} {amount(result, abs(whole))}."
    ]


def account(result: Result) -> Table:
    """Its lines that are in use. The last is the balance."""
    money, lines = money_format(result), result.summary["community_account"]
    rows = [[title, money(lines[key])] for key, title in _LINES.items() if lines[key]]
    return ["", result.scenario.currency], [*rows, ["Balance", money(result.summary["community_balance"])]]


def books(result: Result) -> list[str]:
    """Its balance, and the fee at which that is 0."""
    if not has_books(result):
        return []
    balance, fee = result.summary["community_balance"], result.summary["break_even_member_fee_per_year"]
    said = f"The cooperative's own account ends at {amount(result, balance)}"
    if result.summary.get("saving") is not None:
        whole = whole_saving(result)
        said += f", and its members gain {amount(result, whole - balance)}: {amount(result, whole)} in all"
    if fee is None:
        return [f"{said}."]
    if fee > 0:
        return [
            f"{said}. It breaks even at a fee of {amount(result, fee)} for each member and year"
            f"{_losers_at(result, fee)}."
        ]
    return [f"{said}. It needs no fee, and could pay each member {amount(result, -fee)} a year."]


def _losers_at(result: Result, fee: float) -> str:
    """Who would be worse off than alone at that fee, if all were members throughout."""
    members, summary = only_members(result.agents), result.summary
    stated = result.scenario.community.member_fee_per_year if result.scenario.community else 0.0
    if fee <= stated or "gain" not in members or "outages" in result.tables:
        return ""
    losers = members["agent"][members["gain"] < -summary["community_balance"] / len(members)]
    return f", at which {_names(list(map(str, losers)))} would be worse off than alone" if len(losers) else ""


def _price(result: Result, price: float) -> str:
    return f"{round(price, 4):zg} {result.scenario.currency}".strip()


def _between(result: Result, low: float | None, high: float | None) -> str:
    if low is None or high is None:
        end = ("up to", high) if low is None else ("of at least", low)
        return "at any price" if end[1] is None else f"at a price {end[0]} {_price(result, end[1])} a kWh"
    if _price(result, low) == _price(result, high):
        return f"only at a price of {_price(result, low)} a kWh"
    return f"at a price from {round(low, 4):zg} to {_price(result, high)} a kWh"


def _names(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _is_virtual(result: Result) -> bool:
    return bool(result.scenario.market.sharing and result.scenario.market.sharing.virtual)


def fair_price(result: Result) -> list[str]:
    """The internal prices at which no member is worse off than alone."""
    fair: dict[str, Any] = result.summary.get("fairness", {})
    if not fair or _is_virtual(result):
        return []
    low, high, now = fair["price_low"], fair["price_high"], f"It is now {_price(result, fair['price'])}"
    if fair["margin"]:
        now += f" for those who send, and those who receive pay {_price(result, fair['margin'])} more"
    if never := fair["lose_at_any_price"]:
        verb = "is" if len(never) == 1 else "are"
        return [f"No internal price suits everyone: {_names(never)} {verb} better off alone at any. {now}."]
    if low is not None and high is not None and low > high + 1e-9:
        return [
            f"No internal price suits everyone: {fair['low_set_by']} needs at least {_price(result, low)} "
            f"a kWh, and {fair['high_set_by']} at most {_price(result, high)}. {now}."
        ]
    ends = (("Below", fair["low_set_by"]), ("Above", fair["high_set_by"]))
    losers = "".join(f" {side} that, {name} loses." for side, name in ends if name is not None)
    return [f"No member is worse off than alone {_between(result, low, high)}.{losers} {now}."]


def break_even_price(result: Result) -> list[str]:
    """Where the cooperative's plant sells or buys on balance, the price at which its account is 0."""
    fair = result.summary.get("fairness", {})
    if (price := fair.get("break_even_price")) is None:
        return []
    said = f"With the present fee, it breaks even at an internal price of {_price(result, price)} a kWh"
    if fair["price_low"] is not None and price < fair["price_low"]:
        said += f", at which {fair['low_set_by']} would be worse off than alone"
    elif fair["price_high"] is not None and price > fair["price_high"]:
        said += f", at which {fair['high_set_by']} would be worse off than alone"
    return [f"{said}."]


def leaving(result: Result) -> list[str]:
    """Whether any group would do better as a community of its own."""
    fair = result.summary.get("fairness", {})
    if not fair.get("groups_checked"):
        return []
    found = "" if fair["every_group"] else " that was tried"
    said = f"No group{found} would do better as a community of its own."
    if group := fair["leaving_group"]:
        more = amount(result, fair["leaving_gain"])
        said = f"As a community of their own, {_names(group)} would together gain {more} more."
    if _is_virtual(result):
        return [said]
    if not fair["can_be_stable"]:
        said += " No single price keeps every member and group."
        if "steadiest_price" in fair:
            price, most = (
                _price(result, fair["steadiest_price"]),
                amount(result, fair["steadiest_leaving_gain"]),
            )
            said += (
                f" The pull to leave is least at {price} a kWh, where no group{found} gains more than {most}."
            )
        return [said]
    stable = _between(result, fair["stable_price_low"], fair["stable_price_high"])
    return [f"{said} Every member, and every group{found}, does best by staying {stable}."]


def method(result: Result) -> str:
    """How the groups were checked."""
    fair = result.summary["fairness"]
    groups = count(fair["groups_checked"], "group")
    how = f"Every group was checked: {groups}."
    if not fair["every_group"]:
        how = (
            f"There are too many groups to check all, so a search tried {groups}: from everyone, from the "
            "half who gain least and from drawn groups, it added or dropped the members who raised the "
            "group's gain most. A group that it missed may gain more."
        )
    spec = result.scenario.market.sharing
    by_rule = " Pro rata shares more than keys do, so a part of any gain is that rule's."
    estimate = by_rule * bool(spec and spec.rule != "pro-rata" and fair["leaving_group"]) + (
        f" It is an estimate, since it leaves out {_names(fair['left_out'])}." if fair["left_out"] else ""
    )
    return (
        f"{how} A group that leaves shares pro rata, keeps its members' tariffs and dues, and takes none of "
        f"the community's plant.{estimate}"
    )
