"""How far to trust a forecast, and what each remembered day would have brought under today's.

With `x` a series, `f` its forecast and bars for their means at a time of day, the trust is the slope of
`x - x̄` on `f - f̄` over the remembered days. A scenario is `x̄ + trust (today's f - f̄)` plus a past day's
residual. So a true forecast makes every scenario the truth, and a worthless one leaves the days as they were.
"""

import numpy as np

from ...kernels.decorators import allocating_kernel, jitable
from ...scenarios.arrays import Array, Indices

MOST_TRUST = 2.0  # above 1, a forecast has been too timid
DAYS_FOR_MEANS = 4  # fewer tell no bias of a forecast, nor what is usual for its series
UNTRIED_SPREAD = 0.5  # the errors of a forecast with no record, as a share of the series' own variation
_ALL, _TRUTH, _FORECAST, _DAYS, _FORECAST_DAYS = range(5)  # rows of means and counts, by time of day


@jitable
def _find_means(truth: Array, forecast: Array, places: Indices, means: Array) -> None:
    for entry, place in enumerate(places):
        if truth[entry] == truth[entry]:
            means[_ALL, place] += truth[entry]
            means[_DAYS, place] += 1
            if forecast[entry] == forecast[entry]:
                means[_TRUTH, place] += truth[entry]
                means[_FORECAST, place] += forecast[entry]
                means[_FORECAST_DAYS, place] += 1
    for place in range(means.shape[1]):
        means[_ALL, place] /= max(means[_DAYS, place], 1.0)
        days = means[_FORECAST_DAYS, place]
        for row in (_TRUTH, _FORECAST):
            means[row, place] = means[row, place] / days if days >= DAYS_FOR_MEANS else means[_ALL, place]


@jitable
def _slope(products: Array, squares: Array) -> float:
    """From each day's sums. It shrinks toward 0 as far as the days disagree; with no evidence it is 1."""
    product = square = variance = 0.0
    for day in range(len(products)):
        product, square = product + products[day], square + squares[day]
    if square <= 0:
        return 1.0
    slope = product / square
    for day in range(len(products)):
        variance += ((products[day] - slope * squares[day]) / square) ** 2
    return min(slope * (slope**2 / (slope**2 + variance)), MOST_TRUST) if slope > 0 else 0.0


@allocating_kernel
def conditioned(
    truth: Array, forecast: Array, places: Indices, days_ago: Indices, today: Array
) -> tuple[Array, float]:
    """The remembered entries as scenarios of today, and the trust. `today` is the forecast by time of day.

    What is unknown is NaN. A day that had no forecast lends its departure from the mean, scaled to the
    forecast's errors. A gap in yesterday takes the forecast itself, so an agent with no past has a scenario.
    """
    means, sums = np.zeros((5, len(today))), np.zeros((2, days_ago[0] + 1))
    _find_means(truth, forecast, places, means)
    actual, foretold = truth - means[_TRUTH][places], forecast - means[_FORECAST][places]
    usual, size = truth - means[_ALL][places], 0.0
    for entry, place in enumerate(places):
        if means[_DAYS, place] >= DAYS_FOR_MEANS and np.isfinite(actual[entry] + foretold[entry]):
            sums[0, days_ago[entry]] += actual[entry] * foretold[entry]
            sums[1, days_ago[entry]] += foretold[entry] ** 2
            size += forecast[entry] ** 2
    never_varied = sums[1].sum() < 1e-20 * size
    trust = 0.0 if never_varied else _slope(sums[0], sums[1])
    residuals, left, whole = actual - trust * foretold, 0.0, 0.0
    for entry, residual in enumerate(residuals):
        if residual == residual:
            left, whole = left + residual**2, whole + usual[entry] ** 2
    spread = min(np.sqrt(left / whole), 1.0) if whole > 0 else UNTRIED_SPREAD
    lowest, highest, level = np.nanmin(today), np.nanmax(today), np.nanmean(today)
    for value in truth:
        if value == value:
            lowest, highest = min(lowest, value), max(highest, value)
    scenarios = truth.copy()
    for entry, place in enumerate(places):
        centre = means[_TRUTH, place] + trust * (today[place] - means[_FORECAST, place])
        if truth[entry] == truth[entry]:
            residual = residuals[entry] if residuals[entry] == residuals[entry] else spread * usual[entry]
            if centre == centre:
                scenarios[entry] = min(max(centre + residual, lowest), highest)
        elif days_ago[entry] == 1 and means[_DAYS, place] == 0:
            scenarios[entry] = today[place] if centre == centre else level
    return scenarios, trust
