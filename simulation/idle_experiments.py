"""Notices about the keys of an experiment that can have no effect in a run."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..market.mechanisms import Mechanism
from ..network.links import Links
from ..scenarios.inputs import Inputs
from .device_reports import with_names


def idle_experiments(inputs: Inputs, mechanism: Mechanism, links: Links) -> Iterator[str]:
    """For `market.trace`, `market.rho` and each agent's `misreport`."""
    market, under = inputs.scenario.market, f"Under {inputs.scenario.market.mechanism}"
    if not (mechanism.negotiates and len(links)):
        cause = "With no links" if mechanism.negotiates else under
        for key in (key for key in ("trace", "rho") if getattr(market, key)):
            yield f"{cause} agents make no contracts by ADMM, so market.{key} has no effect."
    concerned = defaultdict(list)
    for own, ports in zip(inputs.agents, np.diff(links.first_port).tolist(), strict=True):
        for key in (key for key, amount in own.spec.misreport or () if amount):
            if key not in mechanism.misreports:
                stage = "bargains" if key == "hidden_saving_per_day" else "bids"
                concerned[f"{under} nobody {stage}, so misreport.{key} has no effect"].append(own.spec.name)
            elif not ports:
                concerned[f"With no links, misreport.{key} has no effect"].append(own.spec.name)
            elif key == "hidden_saving_per_day" and market.settlement == "marginal":
                said = f"With the marginal settlement misreport.{key} has no effect, unless it ends the deal"
                concerned[said].append(own.spec.name)
    yield from with_names(concerned)
