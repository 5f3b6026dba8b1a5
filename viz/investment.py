"""An appraisal in words, the same in the terminal and in the report."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .wording import Table, count, number, percent

if TYPE_CHECKING:
    from ..studies.appraisal import Appraisal

_SIZE_UNITS = {"kwh": "kWh", "kw": "kW"}  # by the end of the key


def money_format(appraisal: "Appraisal") -> Callable[[float], str]:
    """Whole units, unless the sums are small."""
    large = appraisal.options[["outlay", "npv"]].abs().max(axis=None) >= 1000
    return lambda value: number(value, 0 if large else 2)


def setting(appraisal: "Appraisal") -> str:
    """The terms on which the options are weighed."""
    terms = appraisal.terms
    growth = f", savings grow {100 * terms.inflation:g}% a year" if terms.inflation else ""
    futures = f" in {count(len(terms.futures), 'future')}," if terms.futures else ""
    return (
        f"{count(len(terms.options), 'option')}{futures} over {count(terms.years, 'year')}, "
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
    columns: list[tuple[str, str, Callable[[Any], str]]] = [
        ("Option", "option", str),
        ("Best\nsize", "size", lambda size: "-" if math.isnan(size) else f"{size:,.10g}"),
        *((f"{title} {unit}".strip(), key, money) for key, title in sums.items()),
        ("Payback\nyears", "payback_years", lambda years: "never" if math.isnan(years) else number(years)),
        ("IRR", "irr", percent),
        ("NPV per\nunit spent", "profitability_index", lambda index: number(index, 2)),
        ("Chance\nof loss", "chance_of_loss", percent),
    ]
    columns = [column for column in columns if column[1] in appraisal.options]
    rows = [[show(row[key]) for _, key, show in columns] for row in appraisal.options.to_dict("records")]
    return [title for title, _, _ in columns], rows


def verdicts(appraisal: "Appraisal") -> list[str]:
    """Whether each option pays, at what cost it would break even, its risk and who gains; the best first."""
    money, unit = money_format(appraisal), appraisal.scenario.currency
    years = count(appraisal.terms.years, "year")

    def amount(value: float) -> str:
        return f"{money(value)} {unit}".strip()

    ranked = appraisal.options.sort_values("npv", ascending=False, kind="stable")
    rows = [{key: value for key, value in row.items() if value == value} for row in ranked.to_dict("records")]
    keys = {option.name: option.size.key for option in appraisal.terms.options if option.size}
    for row in rows:
        row["size_unit"] = _SIZE_UNITS.get(re.split("[._]", keys.get(row["option"], ""))[-1], "")
    return [" ".join([_pays(row, years, amount), *_details(row, amount, unit)]) for row in rows]


def _pays(row: dict[Any, Any], years: str, amount: Callable[[float], str]) -> str:
    name, npv = row["option"], row["npv"]
    if row.get("size") == 0 and npv <= 0:
        return f"{name}: no size pays."
    if "size" in row:
        name += f", at its best size of {row['size']:,.10g} {row['size_unit']}".rstrip()
    years += ", on average," * ("chance_of_loss" in row)
    if "applicant_npv" in row:
        theirs, own = row["present_members_npv"], row["applicant_npv"]
        return (
            f"{name}: over {years} the present members {'gain' if theirs >= 0 else 'lose'} "
            f"{amount(abs(theirs))} in today's money, and the applicant {'gains' if own >= 0 else 'loses'} "
            f"{amount(abs(own))}. The NPV of {amount(npv)} is their sum."
        )
    if amount(npv) == amount(0):
        return f"{name}: breaks even over {years.rstrip(',')}."
    if npv < 0:
        return f"{name}: does not pay. Over {years} it loses {amount(-npv)} in today's money."
    when = f"back in {number(row['payback_years'])} years" if row["payback_years"] else "from the start"
    return f"{name}: pays {when}. Over {years} it gains {amount(npv)} in today's money."


def _details(row: dict[Any, Any], amount: Callable[[float], str], unit: str) -> list[str]:
    """`row` has only the figures that apply."""
    said = []
    if "applicant_npv" in row:
        said.append(
            f"In the first year the present members save {amount(row['present_members_saving'])}, and the "
            f"applicant {amount(row['applicant_saving'])}."
        )
    if row.get("break_even_outlay_each", 0) > 0:
        which = "That size breaks" if row["size"] else "Some size would break"
        each = f"{number(row['break_even_outlay_each'], 2)} {unit}".strip()
        said.append(f"{which} even at {each} a {row['size_unit'] or 'unit'}.")
    elif row["outlay"] and "size" not in row and row["break_even_outlay"] > 0:
        said.append(f"It breaks even at an outlay of {amount(row['break_even_outlay'])}.")
    if "chance_of_loss" in row:
        chance = (
            f"The chance of a loss is {row['chance_of_loss']:.0%}"
            if row["chance_of_loss"]
            else "It loses in no future"
        )
        said.append(f"{chance}; the worst NPV is {amount(row['worst_npv'])}.")
    return said
