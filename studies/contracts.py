"""What day-ahead contracts save over real-time trade alone, by forecast error and charge for imbalance."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import data_files, load
from ..scenarios.schema.scenario import Scenario
from ..simulation import storage
from ..simulation.formats import write_csv
from ..simulation.output import keep, output_folder
from .batch.plan import replication_seeds
from .batch.statistics import means

RUNS, SAVINGS = "runs.csv", "savings.csv"
WITH, WITHOUT = "two-settlement", "lyapunov"  # the same agents and real-time market
ERRORS, CHARGES = (0.0, 0.2, 0.4, 0.8), (0.0, 0.25, 1.0, 2.0)
CASE = ["forecast", "forecast_error", "charge"]
Progress = Callable[[int, int, str], None]


@dataclass(repr=False)
class ContractStudy:
    """The outcome of `contracts`. `runs` has a row for each seed and case."""

    scenario: Scenario
    runs: pd.DataFrame
    notices: list[str]

    @cached_property
    def savings(self) -> pd.DataFrame:
        """For each case, the mean saving with its 95% interval, and the mean cost without contracts."""
        rows = [
            dict(zip(CASE, case, strict=True))
            | {"cost_without_contracts": own["cost_without_contracts"].mean()}
            | means(own[["saving"]]).to_dict("records")[0]
            for case, own in self.runs.groupby(CASE, dropna=False, sort=False)
        ]
        return pd.DataFrame(rows)

    def save(self, folder: str | Path, extras: storage.Extras | None = None) -> Path:
        """Write the two tables, all or nothing."""
        folder = Path(folder).expanduser()
        with output_folder(folder) as draft:
            write_csv(self.runs, draft / RUNS)
            write_csv(self.savings, draft / SAVINGS)
            if extras:
                extras(draft)
            keep(data_files(self.scenario), folder, draft)
        return folder

    def __repr__(self) -> str:
        return self.savings.to_string(index=False)


def contracts(
    scenario: Scenario | str | Path | Mapping[str, Any] = "balancing",
    errors: Iterable[float] = ERRORS,
    charges: Iterable[float] = CHARGES,
    *,
    runs: int = 8,
    progress: Progress | None = None,
) -> ContractStudy:
    """Run both mechanisms on the same data, with `noisy` forecasts of these errors and with `history`.

    `charges` are multiples of both prices of `grid.imbalance`. At 0 there are no schedules.
    """
    scenario, errors, charges = load(scenario), sorted(set(errors)), sorted(set(charges))
    _check(scenario, errors, charges, runs)
    forecasts = [*(("noisy" if error else "perfect", error) for error in errors), ("history", math.nan)]
    rows: list[dict[str, Any]] = []
    said: dict[str, None] = {}
    for seed, (forecast, error) in product(replication_seeds(scenario.seed, runs), forecasts):
        stated = {"market.forecast_error": error} if forecast == "noisy" else {}
        inputs = resolve(load(scenario, {"seed": seed, "market.forecast": forecast, **stated}))
        said |= dict.fromkeys(inputs.notices)
        if any(own.spec.forecast for own in inputs.agents):
            said["Series with an agent's own `forecast` keep it, whatever the error."] = None
        for charge in charges:
            row = {"seed": seed, **dict(zip(CASE, (forecast, error, charge), strict=True))}
            rows.append(row | _both(_charged(inputs, charge)))
            if progress:
                progress(len(rows), runs * len(forecasts) * len(charges), f"Seed {seed}")
    table = pd.DataFrame(rows)
    if stopped := int((~table["converged"]).sum()):
        said[f"The day-ahead market stopped before it converged in {stopped} of {len(table)} runs."] = None
    return ContractStudy(scenario, table, list(said))


def _both(inputs: Inputs) -> dict[str, Any]:
    """Costs count unserved load, and the charge that is left in batteries."""
    from ..simulation.runner import simulate

    row: dict[str, Any] = {}
    for name, mechanism in (("without_contracts", WITHOUT), ("with_contracts", WITH)):
        summary = simulate(inputs, mechanism, baseline=False).summary
        row[f"cost_{name}"] = summary["total_cost"] + summary["unserved_value"] - summary["stored_value"]
        row[f"imbalance_cost_{name}"] = summary.get("imbalance_cost", 0.0)
    saving = row["cost_without_contracts"] - row["cost_with_contracts"]
    return row | {"saving": saving, "converged": summary["converged"]}


def _charged(inputs: Inputs, multiple: float) -> Inputs:
    if not multiple:
        grid = inputs.scenario.grid.model_copy(update={"imbalance": None})
        return replace(inputs, scenario=inputs.scenario.model_copy(update={"grid": grid}))
    prices = {
        key: multiple * each for key, each in inputs.series.items() if key.startswith("grid.imbalance.")
    }
    return replace(inputs, series=inputs.series | prices)


def _check(scenario: Scenario, errors: list[float], charges: list[float], runs: int) -> None:
    if scenario.grid.imbalance is None:
        raise ScenarioError(
            f"{scenario._label}: the study varies grid.imbalance, and there is none; see balancing, or add "
            "--set 'grid.imbalance={short_per_kwh: 0.1, long_per_kwh: 0.05}'"
        )
    for name, values in (("errors", errors), ("charges", charges)):
        if not values or not all(0 <= value < math.inf for value in values):
            raise ScenarioError(f"{name}: give one or more numbers of at least 0, such as 0,0.5,1")
    if runs < 2:
        raise ScenarioError("runs: an interval needs at least 2")
