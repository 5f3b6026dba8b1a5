"""The outcome of a run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..scenarios.schema.scenario import Scenario
from . import storage


@dataclass(repr=False, eq=False)
class Result:
    """The result files as DataFrames. `tables` holds the further ones, such as `days` and `links`."""

    scenario: Scenario
    summary: dict[str, Any]
    slots: pd.DataFrame
    trades: pd.DataFrame
    agents: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def save(self, folder: str | Path) -> None:
        """Write the result files. A crash leaves the folder as it was."""
        storage.save(self, Path(folder))

    @staticmethod
    def read(folder: str | Path) -> "Result":
        """The result that was saved in a folder, with its names and times as they were."""
        return Result(**storage.read(folder))

    def __repr__(self) -> str:
        figures = ", ".join(
            f"{key}={self.summary[key]!r}" for key in ("mechanism", "agents", "slots", "total_cost")
        )
        return f"Result({figures})"


def only_members(agents: pd.DataFrame) -> pd.DataFrame:
    """The rows of agents.csv but for the community's own plant, unless that is all."""
    is_member = agents["owner"] == "member" if "owner" in agents else None
    return agents[is_member] if is_member is not None and is_member.any() else agents
