"""The models of `peerwatt.run` and of studies, at which nobody looks between their steps."""

from ..agents.prosumer import Prosumer
from ..scenarios.run_data import Inputs
from .memory import Spool
from .mesa_parts import AgentClasses
from .model import MarketModel


class HeadlessModel(MarketModel):
    """With a `spool` it keeps on disk its long tables, and what its agents' meters have shown."""

    _is_watched = False

    def __init__(self, inputs: Inputs, agent_class: AgentClasses | None, spool: Spool | None = None) -> None:
        if spool:
            self._spool, self._allocate = spool, spool.zeros
        super().__init__(inputs, agent_class=agent_class or Prosumer)
