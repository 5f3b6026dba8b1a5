"""Figures rounded for a page."""

import math
from collections.abc import Callable

import numpy as np

from ...scenarios.schema.scenario import Scenario
from ..wording import number
from .frame import Frame


def short(value: float, size: float | None = None, digits: int = 3) -> str:
    """A figure with as many decimals as show `digits` digits of `size`, which is by default its own."""
    size = abs(value if size is None else size)
    decimals = digits - 1 - math.floor(math.log10(size)) if 1e-9 < size < math.inf else 0
    return number(value, min(max(decimals, 0), 8))


def energy(kwh: float, digits: int = 3) -> str:
    """An amount of energy in the unit that suits it."""
    return f"{short(kwh * 1000, digits=2)} Wh" if 0 < abs(kwh) < 0.1 else f"{short(kwh, digits=digits)} kWh"


def price_unit(scenario: Scenario) -> str:
    return f"{scenario.currency}/kWh" if scenario.currency else "per kWh"


def money_format(frame: Frame) -> Callable[[float | None], str]:
    """Two decimals, or more where the bills are tiny."""
    largest = float(np.abs(frame.accounts["cost"]).max())
    decimals = min(max(2, 1 - math.floor(math.log10(largest))), 8) if largest > 1e-9 else 2
    return lambda value: number(value, decimals)
