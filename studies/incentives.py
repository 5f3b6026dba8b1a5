"""How far a market can be gamed: one agent lies at a time, and each run is set beside the honest one."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import data_files, load
from ..scenarios.schema.agent import MisreportSpec
from ..scenarios.schema.choices import CHOICES
from ..scenarios.schema.scenario import Scenario
from ..scenarios.text import suggestion
from ..simulation import storage
from ..simulation.baselines import Baselines
from ..simulation.formats import write_csv
from ..simulation.output import keep, output_folder
from ..simulation.result import Result
from ..simulation.runner import check_classes, simulate
from ..simulation.shortfalls import SHORTFALLS, undelivered_value
from .compare import Comparison, Progress, chosen_mechanisms

if TYPE_CHECKING:
    from ..simulation.mesa_parts import AgentClasses

DEVIATIONS, MARKETS = "deviations.csv", "markets.csv"
LOWER_BOUND = (
    "Each extra gain is a lower bound. One agent lied at a time, by the same amount in every slot, and only "
    "a few agents and amounts were tried. A cleverer lie, one in ADMM's offers, or a coalition may gain "
    "more."
)
LADDERS = {
    "price_shade": (0.05, 0.1, 0.25, 0.5, 0.7, 0.9),  # of the mean gap between the grid's prices
    "withheld_share": (0.1, 0.25, 0.5, 0.75),
    "hidden_saving_per_day": (0.05, 0.25, 0.5, 0.8, 2),  # of all agents' gain in a day; 2 ends the deal
}
_ROUND = np.array([1, 1.5, 2, 3, 5, 7, 10])
_NEGLIGIBLE = 1e-7  # of the money or energy at stake
_MARKET = ["mechanism", "settlement"]
_DEVIATION = ["agent", "role", "misreport", "amount", "honest_gain", "extra_gain", "others_loss"]


class MarketRule(NamedTuple):
    """A mechanism, with its settlement if agents bargain under it."""

    mechanism: str
    settlement: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


@dataclass(repr=False)
class Incentives:
    """The outcome of `incentives`. `deviations` has every lie that was tried, and `markets` the best."""

    deviations: pd.DataFrame
    _honest: Comparison
    _rules: list[MarketRule]
    _remarks: list[str]

    @property
    def scenario(self) -> Scenario:
        return self._honest.baseline.scenario

    @cached_property
    def markets(self) -> pd.DataFrame:
        """A row for each mechanism and settlement: its efficiency, and any lie that gained most."""
        shares = self._honest.table.set_index("mechanism")["share_of_attainable_saving"]
        noise, rows = _NEGLIGIBLE * self._honest.baseline.agents["cost"].abs().sum(), []
        for rule in self._rules:
            tried = self.deviations[(self.deviations[_MARKET] == list(rule)).all(axis=1)]
            best = tried[tried["extra_gain"] > noise].sort_values(
                "extra_gain", ascending=False, kind="stable"
            )
            markup = self._honest.results[str(rule)].agents.get("markup_paid", 0.0)
            figures = {"share_of_attainable_saving": shares[str(rule)], "markup": float(np.sum(markup))}
            nothing = {"extra_gain": 0.0, "others_loss": 0.0} if len(tried) else {}
            found = best[_DEVIATION].iloc[0].to_dict() if len(best) else nothing
            rows.append(rule._asdict() | figures | {"lies_tried": len(tried)} | found)
        return pd.DataFrame(rows, columns=[*_MARKET, *figures, "lies_tried", *_DEVIATION])

    @property
    def notices(self) -> list[str]:
        """That the gains are lower bounds, what was left out, and the notices of the honest runs."""
        return [LOWER_BOUND, *self._remarks, *self._honest.notices]

    def save(self, folder: str | Path, extras: storage.Extras | None = None) -> Path:
        """Write the two tables, all or nothing."""
        folder = Path(folder).expanduser()
        with output_folder(folder) as draft:
            write_csv(self.deviations, draft / DEVIATIONS)
            write_csv(self.markets, draft / MARKETS)
            if extras:
                extras(draft)
            keep(data_files(self.scenario), folder, draft)
        return folder

    def __repr__(self) -> str:
        return f"{self.markets.to_string(index=False)}\n{LOWER_BOUND}"


def incentives(
    scenario: Scenario | str | Path | Mapping[str, Any] = "neighbourhood",
    mechanisms: Iterable[str] | None = None,
    *,
    settlements: Iterable[str] | None = None,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Incentives:
    """Try a ladder of each `misreport` for the largest and a typical buyer and seller, under each mechanism.

    By default these are all in which agents bid or bargain, with the scenario's own settlement. `progress`
    and `agent_class` are as for `compare`.
    """
    scenario = load(scenario)
    rules = market_rules(scenario, mechanisms, settlements)
    stated = resolve(scenario)
    inputs, remarks = _with_lie(stated, None, None), []
    if any(own.spec.misreport for own in stated.agents):
        remarks.append("The scenario's own misreports were left out, so that all but one agent are honest.")
    if agent_class is not None:
        check_classes(agent_class, inputs, [rule.mechanism for rule in rules])
    say = progress or (lambda *news: None)
    honest = _honest_runs(inputs, rules, agent_class, lambda doing: say(0, 1, doing))
    rules = [rule for rule in rules if str(rule) in honest.results]
    lies = {rule: list(_lies(honest.results[str(rule)], rule)) for rule in rules}
    remarks += [_why_none(rule) for rule in rules if not lies[rule]]
    rows: list[tuple[Any, ...]] = []
    for rule in rules:
        truth = honest.against_baseline[str(rule)]
        for row, role, key, amount in lies[rule]:
            say(len(rows), sum(map(len, lies.values())), str(rule))
            case = _with_lie(_under(inputs, rule), row, MisreportSpec(**{key: amount}))
            extra = _extra_gains(simulate(case, baseline=False, agent_class=agent_class), truth)
            name, gain = truth.agents["agent"][row], truth.agents["gain"][row]
            rows.append((*rule, name, role, key, amount, gain, extra[row], extra[row] - extra.sum()))
    return Incentives(pd.DataFrame(rows, columns=[*_MARKET, *_DEVIATION]), honest, rules, remarks)


def market_rules(
    scenario: Scenario, mechanisms: Iterable[str] | None, settlements: Iterable[str] | None
) -> list[MarketRule]:
    """Checked names, from lists or from text with commas."""
    names = scenario.mechanisms() if mechanisms is None else chosen_mechanisms(mechanisms, scenario)
    splits = [scenario.market.settlement] if settlements is None else _checked_settlements(settlements)
    from ..market.mechanisms import MECHANISMS

    open_to_lies = [name for name, each in MECHANISMS.items() if each.misreports]
    if mechanisms is None:
        names = [name for name in names if name in open_to_lies]
    if not set(names) & set(open_to_lies) or not set(names) <= MECHANISMS.keys():
        closed = ", ".join(name for name in names if name not in open_to_lies)
        raise ScenarioError(
            f"mechanisms: under {closed} nobody bids or bargains, so there is no lie to try; "
            f"choose from {', '.join(open_to_lies)}"
        )
    if settlements is not None and not any(MECHANISMS[name].negotiates for name in names):
        raise ScenarioError("settlements: none of these mechanisms has one; name two-settlement or admm too")
    return [
        MarketRule(name, split)
        for name in names
        for split in (splits if MECHANISMS[name].negotiates else [""])
    ]


def _checked_settlements(settlements: Iterable[str]) -> list[str]:
    known = CHOICES["settlement"]
    cure = f"choose from {', '.join(known)}"
    if isinstance(settlements, str):
        settlements = [name.strip() for name in settlements.split(",") if name.strip()]
    if not isinstance(settlements, Iterable) or not (names := list(dict.fromkeys(map(str, settlements)))):
        raise ScenarioError(f"settlements: none are named; {cure}")
    for name in names:
        if name not in known:
            raise ScenarioError(f"settlements: unknown settlement {name!r}; {suggestion(name, known)}{cure}")
    return names


def _under(inputs: Inputs, rule: MarketRule) -> Inputs:
    market = inputs.scenario.market
    market = market.model_copy(update=rule._asdict() | {"settlement": rule.settlement or market.settlement})
    return replace(inputs, scenario=inputs.scenario.model_copy(update={"market": market}))


def _with_lie(inputs: Inputs, liar: int | None, lie: MisreportSpec | None) -> Inputs:
    """The same data, with all the other agents honest."""
    agents = [
        replace(own, spec=own.spec.model_copy(update={"misreport": lie if row == liar else None}))
        for row, own in enumerate(inputs.agents)
    ]
    return replace(inputs, agents=agents)


def _honest_runs(
    inputs: Inputs, rules: list[MarketRule], agent_class: "AgentClasses | None", say: Callable[[str], None]
) -> Comparison:
    baselines = Baselines()
    baseline, results, refused = simulate(inputs, "none", baseline=baselines), {}, {}
    for rule in dict.fromkeys([*rules, MarketRule("central")]):
        say(f"{rule}, with no lie")
        own = None if rule.mechanism in ("none", "central") else agent_class
        try:
            results[str(rule)] = simulate(_under(inputs, rule), baseline=baselines, agent_class=own)
        except ScenarioError as error:
            refused[str(rule)] = str(error)
    if not (chosen := {str(rule): results[str(rule)] for rule in rules if str(rule) in results}):
        raise ScenarioError("\n".join(f"{rule}: {refused[str(rule)]}" for rule in rules))
    return Comparison(chosen, refused, baseline, results.get("central"))


def _lies(honest: Result, rule: MarketRule) -> Iterator[tuple[int, str, str, float]]:
    """The row and role of the liar, the key of its `misreport`, and the amount."""
    from ..market.mechanisms import MECHANISMS

    slots, trades = honest.slots, honest.trades
    if trades.empty:
        return
    gap = (slots["import_price"] - slots["export_price"]).mean()
    has_grid = gap > 0 and honest.summary["without_market"]["import_kwh"] > 0
    units = {
        "price_shade": gap if has_grid else trades["energy_price"].abs().mean(),
        "hidden_saving_per_day": honest.summary["planned_gain"] / len(honest.tables["days"]),
    }
    for row, role in _suspects(honest).items():
        for key in MECHANISMS[rule.mechanism].misreports:
            if key not in units:
                yield from ((row, role, key, share) for share in LADDERS[key])
            elif units[key] > 0:
                amounts = dict.fromkeys(_rounded(share * units[key]) for share in LADDERS[key])
                yield from ((row, role, key, amount) for amount in amounts)


def _why_none(rule: MarketRule) -> str:
    from ..market.mechanisms import MECHANISMS

    cause = "has a trade to lie about" if MECHANISMS[rule.mechanism].misreports else "bids or bargains"
    return f"Under {rule} nobody {cause}, so no lie was tried."


def _rounded(amount: float) -> float:
    """To a figure that a person would type."""
    unit = 10.0 ** math.floor(math.log10(amount))
    return float(f"{unit * _ROUND[np.abs(np.log(_ROUND * unit / amount)).argmin()]:.2g}")


def _suspects(honest: Result) -> dict[int, str]:
    """The roles by row. Agents rank by the energy that they bought, or sold, and did not just pass on."""
    net_kwh = (honest.slots["received_kwh"] - honest.slots["sent_kwh"]).to_numpy()
    net_kwh = net_kwh.reshape(-1, len(honest.agents))
    roles: dict[int, str] = {}
    for side, sign in (("buyer", 1), ("seller", -1)):
        kwh = np.maximum(sign * net_kwh, 0).sum(axis=0)
        ranked = np.argsort(-kwh, kind="stable")[: np.count_nonzero(kwh > _NEGLIGIBLE * kwh.max())]
        mainly = ranked[sign * net_kwh.sum(axis=0)[ranked] > 0]
        for size, rows in (("largest", ranked[:1]), ("typical", mainly[len(mainly) // 2 :][:1])):
            for row in rows.tolist():
                roles.setdefault(row, f"{size} {side}")
    return roles


def _extra_gains(lied: Result, honest: Result) -> Array:
    """By agent. Going without energy saves money, and is no gain: shed load counts at its price."""

    def burden(result: Result) -> Array:
        unserved_kwh = result.agents["unserved_kwh"].to_numpy()
        price = result.summary["unserved_value"] / (unserved_kwh.sum() or 1.0)
        return result.agents["cost"].to_numpy() + price * unserved_kwh

    others = [kind for kind in SHORTFALLS if kind != "unserved_kwh"]
    return burden(honest) - burden(lied) - undelivered_value(lied.agents, honest.agents, others)
