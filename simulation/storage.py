"""A result as a folder of files."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from ..scenarios import loading
from ..scenarios.errors import ScenarioError
from ..scenarios.schema.scenario import Scenario
from .formats import column_types, read_csv, write_csv, write_json
from .output import keep, output_folder, recover

FORMAT = 1
FILES = ["summary.json", "scenario.yaml", "tables.json", "slots.csv", "trades.csv", "agents.csv"]
Extras = Callable[[Path], None]


class Storable(Protocol):
    """The parts of a result."""

    scenario: Scenario
    summary: dict[str, Any]
    slots: pd.DataFrame
    trades: pd.DataFrame
    agents: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def save(result: Storable, folder: str | Path, extras: Extras | None = None) -> Path:
    """Write a result, all or nothing. `extras` is given a folder in which to add files, such as a report."""
    folder = Path(folder).expanduser()
    with output_folder(folder) as draft:
        write_files(result, draft, folder)
        if extras:
            extras(draft)
        keep(loading.data_files(result.scenario), folder, draft)
    return folder


def write_files(result: Storable, draft: Path, destination: Path) -> None:
    """Write a result's files in `draft`, with the scenario's paths as seen from `destination`."""
    draft.mkdir(parents=True, exist_ok=True)
    tables = {"slots": result.slots, "trades": result.trades, "agents": result.agents, **result.tables}
    for name, table in tables.items():
        write_csv(table, draft / f"{name}.csv")
    write_json({name: column_types(table) for name, table in tables.items()}, draft / "tables.json")
    write_json(result.summary, draft / "summary.json")
    scenario = loading.dump(result.scenario, destination, tables_in=draft)
    (draft / "scenario.yaml").write_text(scenario, encoding="utf-8", newline="\n")


def read(folder: str | Path) -> dict[str, Any]:
    """The parts of the result that `save` wrote in a folder."""
    folder = Path(folder).expanduser()
    try:
        recover(folder)
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary["format"] != FORMAT:
            raise ScenarioError(
                f"{folder}: this result has format {summary['format']!r}, and this Peerwatt reads format "
                f"{FORMAT}; upgrade Peerwatt"
            )
        types = json.loads((folder / "tables.json").read_text(encoding="utf-8"))
        scenario = loading.load(folder / "scenario.yaml")
        zone = scenario.time.timezone
        tables = {name: read_csv(folder / f"{name}.csv", columns, zone) for name, columns in types.items()}
    except ScenarioError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ScenarioError(
            f"{folder}: not a whole result ({error}); give a folder that a run wrote"
        ) from error
    main = {name: tables.pop(name) for name in ("slots", "trades", "agents")}
    return {"scenario": scenario, "summary": summary, "tables": tables, **main}
