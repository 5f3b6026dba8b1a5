"""`peerwatt contracts`."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import typer

from ..scenarios.errors import ScenarioError
from . import options, terminal
from .destination import choose_folder, save_results


def contracts(
    source: options.Source = "balancing",
    errors: Annotated[
        str | None, typer.Option(metavar="A,B", help="Errors of the forecast. Default: 0,0.2,0.4,0.8.")
    ] = None,
    charges: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Multiples of the prices of imbalance. Default: 0,0.25,1,2."),
    ] = None,
    runs: Annotated[int, typer.Option(help="Seeds for each case.")] = 8,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
) -> None:
    """Find what day-ahead contracts save over real-time trade alone."""
    from ..studies import contracts as study_of
    from ..viz import contracts as shown
    from ..viz import wording

    tried = _numbers("errors", errors, study_of.ERRORS), _numbers("charges", charges, study_of.CHARGES)
    scenario = options.load_scenario(source, settings, seed)
    files = [study_of.RUNS, study_of.SAVINGS, *([] if no_report else shown.FILES)]
    folder = choose_folder(out, no_save, f"{wording.name_of(scenario)}-contracts", files)
    terminal.warn_of_compiling()
    with terminal.progress_bar("Preparing the data") as update:
        study = study_of.contracts(scenario, *tried, runs=runs, progress=update)

    title = wording.with_currency(f"{wording.name_of(scenario)}: what contracts save", scenario)
    with terminal.answer(title, study.notices):
        terminal.show_table(*shown.savings(study))
        terminal.say(shown.MEANING)
    if folder:
        save_results(folder, study.save, None if no_report else partial(shown.write_report, study))


def _numbers(option: str, text: str | None, default: Sequence[float]) -> Sequence[float]:
    try:
        return default if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise ScenarioError(f"--{option} is {text!r}; give numbers, such as 0,0.5,1") from None
