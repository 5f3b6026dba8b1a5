"""What a reader must know of how a run's decisions met its bills."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.bill import BillCalendar
from ...scenarios.schema.bill import BillTerms
from .billing import Columns


def bill_notices(
    terms: Sequence[BillTerms], calendar: BillCalendar, columns: Columns, mechanism: str
) -> list[str]:
    """Where a bill is not convex, or decisions could not follow it, and what was done instead."""

    def each(test: list[bool]) -> np.ndarray:
        return np.array(test, dtype=bool)

    nets = each([own.netting != "slot" and calendar.months.before(own.netting_ends).any() for own in terms])
    capped, tiered = (
        each([own.credit_cap != "none" for own in terms]),
        each([bool(own.tiers and own.tiers.steps) for own in terms]),
    )
    if not (nets | capped | tiered).any():
        return []
    bought, sold = columns["import_price"], columns["export_price"]
    varies = (np.ptp(bought, axis=0) > 0) | (np.ptp(sold, axis=0) > 0)
    pays_more = sold.mean(axis=0) > bought.mean(axis=0) * [1 + own.vat for own in terms]
    falls = each([bool(own.tiers and any(step.add < 0 for step in own.tiers.steps)) for own in terms])
    causes = {
        "netting under changing prices": nets & varies,
        "netting with an export price above the import price": nets & pays_more,
        "tiers beside netting or a cap on credit": tiered & (nets | capped),
        "a tier that lowers the price": falls,
        "a cap on credit with negative import prices": capped & (bought.min(axis=0) < 0),
    }
    notices = []
    if found := [text for text, agents in causes.items() if agents.any()]:
        notices.append(
            f"The bill is not convex ({'; '.join(found)}). Decisions, central's too, go by its slope at the "
            "flows that are expected, and may miss the least bill. The bills themselves are exact."
        )
    if mechanism == "sharing":
        notices.append(
            "Under sharing, members weigh netting, tiers and the cap on credit by their own meters, before "
            "anything is shared."
        )
    if mechanism == "planner":
        notices.append(
            "The planner goes by each slot's prices; netting, tiers and the cap on credit are only billed."
        )
    return notices + _cut_tiers(terms, calendar)


def _cut_tiers(terms: Sequence[BillTerms], calendar: BillCalendar) -> list[str]:
    months, periods = calendar.months, {own.tiers.period for own in terms if own.tiers and own.tiers.steps}
    is_whole = {
        "day": np.allclose(months.days_run, months.days_run.round())
        and not calendar.clock.slot_of_day[calendar.clock.past]
    }
    is_whole["month"] = np.allclose(months.share_run, 1)
    is_whole["year"] = is_whole["month"] and (np.unique(months.year, return_counts=True)[1] == 12).all()
    return [
        f"The run holds only a part of a {period}, and the bounds of grid.tiers are not scaled to it."
        for period in sorted(periods)
        if not is_whole[period]
    ]
