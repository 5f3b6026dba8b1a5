"""What an investment is worth. Flows are by year, from the outlay in year 0; money coming in is positive."""

import numpy as np

from ..scenarios.arrays import Array
from ..scenarios.schema.appraisal import AppraisalSpec, OptionSpec


def growth(option: OptionSpec, terms: AppraisalSpec) -> Array:
    """For each year, what inflation and fading make of a saving of 1."""
    return ((1 + terms.inflation) * (1 - option.fade_per_year)) ** np.arange(terms.years)


def cash_flows(yearly_saving: float | Array, option: OptionSpec, terms: AppraisalSpec) -> Array:
    """The outlay less grants; then each year's saving, grown and faded, less upkeep and replacements."""
    savings = yearly_saving * growth(option, terms)
    flows = np.r_[option.grants - option.outlay, savings - option.upkeep_per_year]
    for part in option.replacements:
        flows[part.year] -= part.cost
    return flows


def discounted(flows: Array, rate: float) -> Array:
    """Each flow's worth in year 0. Their sum is the net present value."""
    return flows / (1 + rate) ** np.arange(len(flows))


def payback_years(flows: Array, rate: float) -> float | None:
    """When the running sum of discounted flows first reaches 0, linear within the year; None if never."""
    worth = discounted(flows, rate)
    running = worth.cumsum()
    reached = np.flatnonzero(running[1:] >= -1e-12 * np.abs(worth).max())
    if not len(reached):
        return None
    year = int(reached[0])
    return year + float(-running[year] / worth[year + 1]) if running[year] < 0 else 0.0


def internal_rate(flows: Array) -> float | None:
    """The rate at which the net present value is 0, if any; of several, the nearest to 0."""
    roots = np.roots(flows)  # of the sum of flow * (1 + rate) ** (years - year)
    rates = roots.real[(np.abs(roots.imag) < 1e-12) & (roots.real > 0)] - 1
    return float(rates[np.abs(rates).argmin()]) if len(rates) else None
