"""Checks on the values of a device's series."""

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ...scenarios.errors import ScenarioError


def expect_within(
    series: dict[str, Array], key: str, clock: Clock, least: float, most: float = np.inf, unit: str = ""
) -> None:
    """Refuse a series that leaves its range, in the run or in the past that forecasts read."""
    wrong = (series[key] < least) | (series[key] > most)
    wrong[: clock.older] = False
    if wrong.any():
        in_run = wrong[clock.past :]
        place = clock.past + int(in_run.argmax()) if in_run.any() else int(wrong.argmax())
        allowed = f"{least:g} or more" if most == np.inf else f"from {least:g} to {most:g}"
        raise ScenarioError(
            f"{key} is {series[key][place]:g} at {clock.timeline[place]:%Y-%m-%d %H:%M}; "
            f"give values {'of ' * (most == np.inf)}{allowed} {unit}".rstrip()
        )
