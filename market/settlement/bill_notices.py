"""What a reader must know of how a run's decisions met its bills."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.bill import BillCalendar
from ...scenarios.run_data import Inputs
from ...scenarios.schema.bill import BillTerms
from .billing import Columns
from .imbalance import imbalance_prices

_BY_MECHANISM = {
    "sharing": "Under sharing, members weigh netting, tiers and the cap on credit by their own meters, "
    "before anything is shared.",
    "planner": "The planner goes by each slot's prices; netting, tiers and a cap on credit are only billed.",
}
_PEAKS_BY_MECHANISM = {
    "admm": "Under admm, devices keep to a plan for one day, which ends with each battery at its final_soc. "
    "That, or an error of the forecast, can set a month's peak, so the capacity charge may be above that of "
    "no market. two-settlement corrects the plan in each slot.",
    "planner": "The planner goes by each slot's prices; the capacity charge is only billed.",
}


def bill_notices(
    terms: Sequence[BillTerms], calendar: BillCalendar, columns: Columns, mechanism: str
) -> list[str]:
    """Where a bill is not convex, or decisions could not follow it, and what was done instead."""
    notices, charged = [], [own for own in terms if own.per_kw_month]
    if any(own.has_thresholds for own in terms):
        if causes := _not_convex(terms, calendar, columns):
            notices.append(
                f"The bill is not convex ({'; '.join(causes)}). Decisions, central's too, approximate it "
                "by its slope at the flows that are expected, and may miss the least bill. The bills "
                "themselves are exact."
            )
        notices += [_BY_MECHANISM[mechanism]] if mechanism in _BY_MECHANISM else []
        notices += _cut_tiers(terms, calendar)
    if charged and mechanism in _PEAKS_BY_MECHANISM:
        notices.append(_PEAKS_BY_MECHANISM[mechanism])
    if any((own.period_minutes or np.inf) < calendar.clock.step_minutes for own in charged):
        notices.append(
            "grid.capacity.period_minutes is shorter than a slot, so the peak is that of a slot, which "
            "may be lower."
        )
    return notices


def imbalance_notices(inputs: Inputs, slots: int) -> list[str]:
    """Where the prices of imbalance, in so many slots, could not be planned for."""
    if not inputs.scenario.grid.imbalance:
        return []
    short, long = imbalance_prices(inputs, slice(0, slots))
    mechanism = inputs.scenario.market.mechanism
    negative, concave = int((np.minimum(short, long) < 0).sum()), int((short + long < 0).sum())
    troubles = {
        "Both prices of grid.imbalance are 0, so schedules are reported and nothing is charged.": not (
            short.any() or long.any()
        ),
        f"A price of grid.imbalance is negative in {negative} of {slots} slots. That cannot be planned for, "
        "since a false schedule would earn without bound, so there agents schedule just their plans. central "
        "has no imbalance to be paid for, and is then no strict bound.": negative,
        f"The two prices of grid.imbalance add up to less than 0 in {concave} of {slots} slots. The bill is "
        "not convex there, so bids go by the tariff alone. The bills themselves are exact.": concave,
        "Under sharing, schedules and imbalance are those of the members' own meters, before anything is "
        "shared.": mechanism == "sharing",
        "Under the planner, devices keep to its plan; imbalance is only billed.": mechanism == "planner",
    }
    return [text for text, applies in troubles.items() if applies]


def _not_convex(terms: Sequence[BillTerms], calendar: BillCalendar, columns: Columns) -> list[str]:
    nets = np.array(
        [own.netting != "slot" and calendar.months.before(own.netting_ends).any() for own in terms]
    )
    capped = np.array([own.credit_cap != "none" for own in terms])
    adds = [[step.add for step in own.tiers.steps] if own.tiers else [] for own in terms]
    bought, sold = columns["import_price"], columns["export_price"]
    varies = (np.ptp(bought, axis=0) > 0) | (np.ptp(sold, axis=0) > 0)
    pays_more = sold.mean(axis=0) > bought.mean(axis=0) * [1 + own.vat for own in terms]
    causes = {
        "netting under changing prices": nets & varies,
        "netting with an export price above the import price": nets & pays_more,
        "tiers beside netting or a cap on credit": (nets | capped) & [any(own) for own in adds],
        "a tier that lowers the price": np.array([min(own, default=0) < 0 for own in adds]),
        "a cap on credit with negative import prices": capped & (bought.min(axis=0) < 0),
    }
    return [text for text, agents in causes.items() if agents.any()]


def _cut_tiers(terms: Sequence[BillTerms], calendar: BillCalendar) -> list[str]:
    clock, months = calendar.clock, calendar.months
    has_whole_months = np.allclose(months.share_run, 1)
    is_whole = {
        "day": np.allclose(months.days_run, months.days_run.round()) and not clock.slot_of_day[clock.past],
        "month": has_whole_months,
        "year": has_whole_months and (np.unique(months.year, return_counts=True)[1] == 12).all(),
    }
    periods = {own.tiers.period for own in terms if own.tiers and own.tiers.steps}
    return [
        f"The run holds only a part of a {period}, and the bounds of grid.tiers are not scaled to it."
        for period in sorted(periods)
        if not is_whole[period]
    ]
