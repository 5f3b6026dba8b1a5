"""ADMM's primal and dual residuals, as an onlooker works them out from the agents' offers."""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.reports import AdmmOffers
from ...network.links import Links
from ...network.losses import delivered_kwh
from ...scenarios.arrays import Array, Indices


class Residuals(NamedTuple):
    """Of one iteration. Each is a Euclidean norm over slots, and the ends of links that still negotiate."""

    primal_residual: float  # the import that an end asked for, less the one agreed, in kWh
    dual_residual: float  # rho times the change in the agreed import, in price per kWh


class Trace:
    """The residuals of one negotiation."""

    def __init__(self, links: Links) -> None:
        self.links, self.residuals = links, list[Residuals]()
        self._agreed_kwh: Array | None = None

    def add(self, offered: AdmmOffers, heard: AdmmOffers, rows: Indices) -> None:
        """Note an iteration of these agents, from their reports before and after they heard the offers."""
        before_kwh = self._imports(offered.start_kwh) if self._agreed_kwh is None else self._agreed_kwh
        self._agreed_kwh = agreed_kwh = self._imports(heard.flow_kwh)
        live = (offered.inverse_rho > 0) & np.isin(self.links.holder, rows)[:, None]
        primal = (offered.asked_kwh - agreed_kwh)[live]
        dual = (agreed_kwh - before_kwh)[live] / offered.inverse_rho[live]
        self.residuals.append(Residuals(float(np.linalg.norm(primal)), float(np.linalg.norm(dual))))

    def _imports(self, flow_kwh: Array) -> Array:
        loss = self.links.loss[self.links.link_of_port, None]
        return np.where(flow_kwh >= 0, -flow_kwh, delivered_kwh(-flow_kwh, loss))
