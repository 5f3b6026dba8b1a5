"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scenarios.schema.scenario import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from 'peerwatt list'.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed, in place of the scenario's.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in market.forecast=perfect. Repeatable."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Folder for the results. Earlier results in it are replaced; other files are kept. "
        "Default: a new folder in ./results.",
    ),
]
NoSave = Annotated[bool, typer.Option("--no-save", help="Write no files.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables, but no figures or report.")]


def load_scenario(
    source: str, settings: list[str] | None = None, seed: int | None = None, mechanism: str | None = None
) -> "Scenario":
    """The scenario with the command line's changes."""
    from ..scenarios.loading import load, parse_override

    overrides = dict(parse_override(setting) for setting in settings or [])
    flags = {"seed": seed, "market.mechanism": mechanism}
    return load(source, overrides | {key: value for key, value in flags.items() if value is not None})
