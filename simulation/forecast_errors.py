"""How far the forecasts that agents had were from what happened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..agents.forecasting.forecaster import Forecaster
from ..agents.parts import is_stock
from ..agents.site import Site
from ..scenarios.arrays import Array
from .forecasts import ForecastService

OWN_PART = "(own)"  # in place of a name, for an agent whose `forecaster` has been replaced
IN_SUMMARY = ("load", "pv")
Sums = dict[tuple[int, str], Array]  # by row and key: slots, truth, error, its size and its square


class ForecastErrors:
    """It scores what each agent planned with, and every forecast that the service issued."""

    def __init__(
        self, service: ForecastService, sites: Sequence[Site], series: list[dict[str, Array]]
    ) -> None:
        self._service, self._sites, self._series = service, sites, series
        self._day = slice(0, 0)
        self._sums: Sums = {}  # of the days before that
        self._planners: set[int] = set()  # the rows that have planned with a forecast on those

    def begin_day(self, day: slice) -> None:
        """Before the agents forget what they expected of the last."""
        self._sums, self._day = self._until(self._day.stop), day
        self._planners = self._rows_that_planned()

    def _rows_that_planned(self) -> set[int]:
        return self._planners | {row for row, site in enumerate(self._sites) if site.expected}

    def _until(self, slot: int) -> Sums:
        day, slots = self._day, min(slot, self._day.stop) - self._day.start
        if slots <= 0 or not (forecasts := self._todays()):
            return self._sums
        entries = self._service.clock.on_timeline(slice(day.start, day.start + slots))
        truth = np.array([self._series[row][key][entries] for row, key in forecasts])
        error = np.array(list(forecasts.values()))[:, :slots] - truth
        sums = np.stack([np.ones_like(truth), truth, error, np.abs(error), error**2], axis=1).sum(axis=2)
        return self._sums | {
            at: self._sums.get(at, 0.0) + each for at, each in zip(forecasts, sums, strict=True)
        }

    def _todays(self) -> dict[tuple[int, str], Array]:
        service, forecasts = self._service, {}
        for row, issued in service.issued.items():
            for key in issued:
                if (values := service.of_day(row, key, self._day)) is not None:
                    forecasts[row, key] = values
        for row, site in enumerate(self._sites):
            has_planned = site.expected and site.has_forecast and site.signal.day == self._day
            if has_planned and (
                service.market.forecast != "perfect" or not is_stock(site.forecaster, Forecaster)
            ):
                forecasts |= {(row, key): site.expected[key] for key in site.keys if key not in site.known}
        return forecasts

    def table(self, slot: int) -> pd.DataFrame:
        """forecasts.csv, for the slots before this one. Figures are in the unit of each series."""
        service = self._service
        sums = {  # under `perfect`, only a forecast that takes its place has anything to show
            (row, key): each
            for (row, key), each in sorted(self._until(slot).items())
            if each[-1] or service.market.forecast != "perfect" or key in service.issued.get(row, ())
        }
        slots, *totals = np.reshape(list(sums.values()), (-1, 5)).T
        mean, bias, mae, square = totals / slots
        issued = [service.issued.get(row, {}).get(key) for row, key in sums]
        default = service.market.forecast
        sources = [
            (each.source if each else default)
            if is_stock(self._sites[row].forecaster, Forecaster)
            else OWN_PART
            for (row, _), each in zip(sums, issued, strict=True)
        ]
        names = {"agent": [self._sites[row].name for row, _ in sums], "series": [key for _, key in sums]}
        figures = {
            "slots": slots.astype(int),
            "mean": mean,
            "bias": bias,
            "mae": mae,
            "rmse": np.sqrt(square),
        }
        trust = [each.trust if each else np.nan for each in issued]
        return pd.DataFrame({**names, "forecast": sources, **figures, "trust": trust})

    def remarks(self) -> dict[int, list[str]]:
        """By row, what the user should know about forecasts."""
        service, planners = self._service, self._rows_that_planned()
        remarks = {row: list(texts) for row, texts in service.remarks.items()}
        mechanism = service.market.mechanism
        for row in () if service.reach_stores else service.issued.keys() - planners:
            text = (
                f"Under {mechanism} no plan or learned controller read the forecasts, so they had no effect"
            )
            remarks.setdefault(row, []).append(text)
        return remarks


def error_summary(errors: pd.DataFrame) -> dict[str, float]:
    """The root mean square error of load and of PV, over all agents and slots that had a forecast."""
    return {
        f"{key}_forecast_rmse_kw": float(np.sqrt(np.average(rows["rmse"] ** 2, weights=rows["slots"])))
        for key in IN_SUMMARY
        if len(rows := errors[errors["series"] == key])
    }
