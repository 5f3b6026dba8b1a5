"""The retailer's best tariff for `buildings` under other limits, purchase prices and rewards.

The buildings answer the tariff alone, so an answer to one tariff holds under every setting of the retailer's.
Each search therefore sets out from the best tariffs tried so far, and each setting takes the best of all
the tariffs that it allows. That also keeps one search's luck from passing for the effect of its setting.
"""

from typing import Any, NamedTuple

import numpy as np

from ...market.day_ahead.contracting import DayAhead
from ...market.retail.swarm_poll import Poll
from ...market.retail.swarm_search import Allowed, scatter, search
from ...scenarios.arrays import Array
from ...scenarios.inputs import resolve
from ...scenarios.randomness import stream
from ...simulation.model import MarketModel
from ...simulation.result import Result
from ...simulation.runner import simulate
from .common import Request

MIN_PRICE = 0.4
FLAT_TARIFFS = 30  # that are tried first, between the grid's lowest and highest price
STEPS, LEAST_GAIN = (0.1, 0.03, 0.01), 1.0  # in RMB: of a tier's price, and of the day's profit
WORTH_A_RUN = 2e-3  # share of the profit by which a find must beat the tariffs that have run, in rehearsal


class RetailerTerms(NamedTuple):
    """The retailer's terms. The defaults are model 3's."""

    max_price: float = 1.1
    mean_cap: float = 1.0
    purchase_factor: float = 1.0
    reward_per_kw: float = 0.5


class Answer(NamedTuple):
    """What the buildings buy and sell in each hour under a tariff."""

    price: Array
    import_kwh: Array
    export_kwh: Array
    summary: dict[str, Any]  # of the run; empty for a rehearsal

    @classmethod
    def of(cls, result: Result) -> "Answer":
        hours = result.slots.groupby("slot")
        import_kwh, export_kwh = hours[["import_kwh", "export_kwh"]].sum().to_numpy().T
        return cls(hours["import_price"].first().to_numpy(), import_kwh, export_kwh, result.summary)

    @property
    def net_kwh(self) -> Array:
        return self.import_kwh - self.export_kwh


class Tariffs:
    """The tariffs tried on `buildings` with some keys changed. `usual` is its run at the grid's tariff."""

    def __init__(self, request: Request, keys: dict[str, Any], usual: Result) -> None:
        self.request, self.keys = request, keys | {"market.central_gap": False}
        self.usual = Answer.of(usual)
        self.export_price = usual.slots.groupby("slot")["export_price"].first().to_numpy()
        self.answers = [self.usual]  # of the whole market
        model = MarketModel(request.load("buildings", self.keys))
        assert isinstance(model.scheduler, DayAhead)
        self._poll = Poll(model.scheduler, model.clock.days[0], self.export_price)
        self._random = stream(model.inputs.scenario.seed, "sensitivity")
        self._rehearsed: list[Answer] = []
        for level in np.linspace(self.usual.price.min(), self.usual.price.max(), FLAT_TARIFFS):
            self._rehearse(np.full(len(self.usual.price), level))

    def accounts(self, answer: Answer, setting: RetailerTerms) -> dict[str, float]:
        """Eqs. 16 to 19. The grid sells to the retailer, and pays the reward out of that."""
        net_kwh, buy_price = answer.net_kwh, setting.purchase_factor * self.usual.price
        bills = float(answer.import_kwh @ answer.price - answer.export_kwh @ self.export_price)
        sales = float(net_kwh @ np.where(net_kwh > 0, buy_price, self.export_price))
        reward = setting.reward_per_kw * float(np.ptp(self.usual.net_kwh) - np.ptp(net_kwh))
        return money(bills, bills - sales + reward, reward)

    def best(self, setting: RetailerTerms) -> dict[str, float]:
        """The accounts under the most profitable tariff that the setting allows and the market has run."""
        answer = self._best_run(setting)
        assert answer is not None
        return self.accounts(answer, setting) | figures(answer)

    def _best_run(self, setting: RetailerTerms) -> Answer | None:
        allowed = self._allowed(setting)
        answers = [each for each in self.answers if np.allclose(allowed.nearest(each.price), each.price)]
        return max(answers, key=lambda each: self._profit(each, setting), default=None)

    def search(self, setting: RetailerTerms, particles: int, iterations: int) -> None:
        """Seek a tariff for the setting, and run the whole market under it if it promises more."""
        allowed = self._allowed(setting)

        def profit(price: Array) -> float:
            return self._profit(self._rehearse(price), setting)

        # Cut to the new limits, an earlier tariff is judged as if the buildings' answer stayed the same.
        earlier = [each._replace(price=allowed.nearest(each.price)) for each in self.answers]
        rehearsed = [each for each in self._rehearsed if allowed.holds(each.price)]
        starts = (
            rehearsed,
            [self._rehearse(allowed.nearest(self.usual.price))],
        )  # the profit has several peaks
        rehearsed += [self._moved_by_tier(each, setting) for each in starts]
        known = [
            each.price
            for answers in (rehearsed, earlier)
            for each in sorted(answers, key=lambda each: -self._profit(each, setting))[
                : max(particles // 4, 1)
            ]
        ]
        start = np.array([*known, *scatter(allowed, known[0], 2 * particles, self._random)[1:]])[:particles]
        price, rival = search(profit, allowed, start, iterations, self._random)[0], self._best_run(setting)
        if rival is None or (found := profit(price)) - profit(rival.price) > WORTH_A_RUN * abs(found):
            scenario = self.request.load("buildings", self.keys | {"grid.import_price": price.tolist()})
            self.answers.append(Answer.of(simulate(resolve(scenario), baseline=False)))

    def _moved_by_tier(self, known: list[Answer], setting: RetailerTerms) -> Answer:
        """From the best tariff, move all hours of one of the grid's tiers at a time while that earns more.

        The buildings store energy and buy in the cheapest hours, so moving one hour alone gains little.
        """
        allowed, best = self._allowed(setting), max(known, key=lambda each: self._profit(each, setting))
        tiers = [self.usual.price == level for level in np.unique(self.usual.price)]
        for step in STEPS:
            for move in (sign * step * tier for tier in tiers for sign in (1, -1)):
                while True:
                    tried = self._rehearse(allowed.nearest(best.price + move))
                    if self._profit(tried, setting) <= self._profit(best, setting) + LEAST_GAIN:
                        break
                    best = tried
        return best

    def _rehearse(self, price: Array) -> Answer:
        demand = self._poll.rehearse(price)
        self._rehearsed.append(Answer(price.copy(), demand.import_kwh, demand.export_kwh, {}))
        return self._rehearsed[-1]

    def _profit(self, answer: Answer, setting: RetailerTerms) -> float:
        return self.accounts(answer, setting)["retailer_profit"]

    def _allowed(self, setting: RetailerTerms) -> Allowed:
        lowest, highest = (np.full(len(self.usual.price), price) for price in (MIN_PRICE, setting.max_price))
        return Allowed(lowest, highest, setting.mean_cap * float(self.usual.price.mean()))


def money(bills: float, profit: float, reward: float) -> dict[str, float]:
    """How the electricity bills divide between the retailer and the grid, before and after the reward."""
    return {
        "electricity_bills": bills,
        "retailer_margin": profit - reward,
        "reward": reward,
        "retailer_profit": profit,
        "grid_sales": bills - profit + reward,
        "grid_income": bills - profit,
    }


def figures(answer: Answer) -> dict[str, float]:
    """What a run means for the buildings."""
    return {
        "buildings_cost": answer.summary["total_cost"],
        "peak_to_valley_kw": float(np.ptp(answer.net_kwh)),
        **{name: answer.summary[name] for name in ("traded_kwh", "fees", "curtailed_kwh", "emissions_kg")},
    }
