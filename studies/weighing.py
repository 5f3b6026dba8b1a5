"""One option at one size, weighed against the scenario as it is in each future."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.examples import EXAMPLES
from ..scenarios.schema.appraisal import AppraisalSpec, OptionSpec
from ..simulation.shortfalls import worse_service
from . import finance
from .yearly_costs import Life, Year


class Future(NamedTuple):
    """A future with no option. An appraisal that states none has one, with no name."""

    name: str
    weight: float  # they sum to 1
    terms: AppraisalSpec
    reference: Life


@dataclass
class Weighed:
    """Arrays are by future first. Figures are weighted means."""

    option: OptionSpec  # with its size paid for
    size: float | None
    futures: list[Future]
    lives: list[Life]

    def __post_init__(self) -> None:
        pairs = list(zip(self.futures, self.lives, strict=True))
        self._by_agent = [life.savings_against(future.reference) for future, life in pairs]
        self._savings = np.array([[year.sum() for year in years] for years in self._by_agent])
        self._applicants = self.lives[0].before.cost_alone.index
        self._weights = np.array([future.weight for future in self.futures])
        by_future = zip(self._savings, self.futures, strict=True)
        self._flows = np.array(
            [finance.cash_flows(each, self.option, future.terms) for each, future in by_future]
        )
        self._worth = self._discounted(self._flows)

    def _discounted(self, flows: Any) -> Array:
        by_future = zip(flows, self.futures, strict=True)
        return np.array([finance.discounted(each, future.terms.discount_rate) for each, future in by_future])

    @cached_property
    def npv(self) -> float:
        return float(self._weights @ self._worth.sum(axis=1))

    def figures(self) -> dict[str, Any]:
        """Its row of options.csv."""
        option, npv, flows = self.option, self.npv, self._weights @ self._flows
        figures = {
            "outlay": option.outlay,
            "yearly_saving": self._weights @ self._savings[:, 0],
            "npv": npv,
            "payback_years": finance.payback_years(self._weights @ self._worth, 0.0),
            "irr": finance.internal_rate(flows),
            "profitability_index": npv / -flows[0] if flows[0] < 0 else None,
            "grants": option.grants,
            "upkeep_per_year": option.upkeep_per_year,
            "break_even_outlay": option.outlay + npv,
        }
        if option.size:
            each = option.size.outlay_each + npv / self.size if self.size else None
            figures |= {"size": self.size, "break_even_outlay_each": each}
        if self.futures[0].name:
            npvs = self._worth.sum(axis=1)
            loses = npvs < -1e-9 * np.abs(self._worth).sum(axis=1)
            figures |= {"chance_of_loss": self._weights @ loses, "worst_npv": npvs.min()}
        if len(self._applicants):
            saving, own_npv = self._of_applicants()
            figures |= {
                "applicant_saving": saving,
                "present_members_saving": figures["yearly_saving"] - saving,
            }
            figures |= {"applicant_npv": own_npv, "present_members_npv": npv - own_npv}
        row = {key: np.nan if value is None else float(value) for key, value in figures.items()}
        return {"option": option.name, **row}

    def _of_applicants(self) -> tuple[float, float]:
        """Their own first year's saving and NPV. The outlay and the upkeep fall to the present members."""
        own = np.array([[year[self._applicants].sum() for year in years] for years in self._by_agent])
        grown = own * [finance.growth(self.option, future.terms) for future in self.futures]
        worth = self._discounted(np.pad(grown, ((0, 0), (1, 0))))
        return self._weights @ own[:, 0], self._weights @ worth.sum(axis=1)

    def cash_flows(self) -> pd.DataFrame:
        """Its rows of cash_flows.csv."""
        flows, worth = self._weights @ self._flows, self._weights @ self._worth
        by_year = {
            "year": np.arange(len(flows)),
            "cash_flow": flows,
            "discounted": worth,
            "running": worth.cumsum(),
        }
        return pd.DataFrame({"option": self.option.name, **by_year})

    def members(self) -> pd.DataFrame:
        """Its rows of members.csv."""
        weighted = [weight * years[0] for weight, years in zip(self._weights, self._by_agent, strict=True)]
        first = pd.concat(weighted, axis=1).sum(axis=1)
        return pd.DataFrame({"option": self.option.name, "agent": first.index, "yearly_saving": first})

    def by_future(self) -> list[dict[str, Any]]:
        """Its rows of futures.csv."""
        each = zip(self.futures, self._savings[:, 0], self._worth.sum(axis=1), strict=True)
        return [
            {
                "option": self.option.name,
                "future": name,
                "weight": weight,
                "yearly_saving": saving,
                "npv": npv,
            }
            for (name, weight, *_), saving, npv in each
        ]

    def remarks(self) -> list[str]:
        """What the user should know of it, each once. One that the first future lacks names its own."""
        said: dict[str, str] = {}
        if self.size == 0:
            return []
        for future, life, savings in zip(self.futures, self.lives, self._savings, strict=True):
            for topic, text in _remarks(future.reference.year(0), life.year(0), savings).items():
                said.setdefault(topic, text if future is self.futures[0] else f"In {future.name}: {text}")
        if self.option.size and self.size == self.option.size.between[1]:
            said["size"] = "The best size is the largest that was tried; raise `between` to see if more pays."
        return list(said.values())


def _remarks(reference: Year, option: Year, savings: Array) -> dict[str, str]:
    """By their topic."""
    said = {text: text for text in option.summary["notices"] if text not in reference.summary["notices"]}
    said = {text: text for text in said if not text.startswith(EXAMPLES)}
    saving = savings[0]
    if not np.isclose(savings[-1], saving):
        said["netting"] = (
            f"The yearly saving shown, {saving:z,.2f}, is the first year's. Once netting ends it "
            f"becomes {savings[-1]:z,.2f} before inflation, which NPV, payback and IRR count."
        )

    def yearly_change(key: str) -> float:
        return option.summary.get(key, 0) * option.scale - reference.summary.get(key, 0) * reference.scale

    both = option.agents[option.agents["agent"].isin(reference.agents["agent"])]
    if worse := worse_service(both, reference.agents):
        said["service"] = (
            f"Over the run it leaves {worse}. That is no gain, so the saving is lowered by what the energy "
            "would have cost."
        )
    elif abs(unserved_kwh := yearly_change("unserved_kwh")) > 1e-3:
        said["service"] = (
            f"Unserved load changes by {unserved_kwh:+,.1f} kWh a year, which the saving does not count."
        )
    if abs(stored := option.stored_value_change - reference.stored_value_change) > 0.02 * abs(saving) + 1e-9:
        said["charge"] = (
            "Batteries end the run with another charge than they began with. Counting that would change the "
            f"yearly saving by about {stored:+,.2f}."
        )
    return said
