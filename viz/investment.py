"""An appraisal in words, the same in the terminal and in the report."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from .wording import Table, count, number, percent

if TYPE_CHECKING:
    from ..studies.appraisal import Appraisal


def money_format(appraisal: "Appraisal") -> Callable[[float], str]:
    """Whole units, unless the sums are small."""
    large = appraisal.options[["outlay", "npv"]].abs().max(axis=None) >= 1000
    return lambda value: number(value, 0 if large else 2)


def setting(appraisal: "Appraisal") -> str:
    """The terms on which the options are weighed."""
    terms = appraisal.terms
    growth = f", savings grow {100 * terms.inflation:g}% a year" if terms.inflation else ""
    return (
        f"{count(len(terms.options), 'option')} over {count(terms.years, 'year')}, "
        f"discounted at {100 * terms.discount_rate:g}%{growth}"
    )


def options(appraisal: "Appraisal") -> Table:
    """The figures of options.csv."""
    money, unit = money_format(appraisal), appraisal.scenario.currency
    sums = {"outlay": "Outlay", "grants": "Grants", "yearly_saving": "Yearly\nsaving"}
    sums |= {"upkeep_per_year": "Yearly\nupkeep", "npv": "NPV"}
    for key in ("grants", "upkeep_per_year"):
        if not appraisal.options[key].any():
            del sums[key]
    rows = [
        [
            row["option"],
            *(money(row[key]) for key in sums),
            "never" if math.isnan(row["payback_years"]) else number(row["payback_years"]),
            percent(row["irr"]),
            number(row["profitability_index"], 2),
        ]
        for row in appraisal.options.to_dict("records")
    ]
    titles = [f"{title} {unit}".strip() for title in sums.values()]
    return ["Option", *titles, "Payback\nyears", "IRR", "NPV per\nunit spent"], rows


def verdicts(appraisal: "Appraisal") -> list[str]:
    """Whether each option pays, the best first."""
    money, unit = money_format(appraisal), appraisal.scenario.currency
    years, said = count(appraisal.terms.years, "year"), []
    for row in appraisal.options.sort_values("npv", ascending=False, kind="stable").to_dict("records"):
        name, amount = row["option"], f"{money(abs(row['npv']))} {unit}".strip()
        if money(row["npv"]) == money(0):
            said.append(f"{name}: breaks even over {years}.")
        elif row["npv"] < 0:
            said.append(f"{name}: does not pay. Over {years} it loses {amount} in today's money.")
        else:
            when = (
                f"back in {number(row['payback_years'])} years" if row["payback_years"] else "from the start"
            )
            said.append(f"{name}: pays {when}. Over {years} it gains {amount} in today's money.")
    return said
