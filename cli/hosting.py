"""`peerwatt hosting`."""

from functools import partial
from typing import Annotated

import typer

from ..scenarios.errors import ScenarioError
from . import options, terminal
from .destination import choose_folder, save_results


def hosting(
    source: options.Source = "electrified-street",
    shares: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Shares of homes to try, from 0 to 1. Default: 0 to 1 by 0.2."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
) -> None:
    """Find how many heat pumps and vehicles a feeder can host, and at what cost."""
    from ..studies import hosting as study_of
    from ..viz import feeder_hosting, wording

    try:
        tried = study_of.SHARES if shares is None else [float(share) for share in shares.split(",")]
    except ValueError:
        raise ScenarioError(f"--shares is {shares!r}; give numbers from 0 to 1, such as 0,0.5,1") from None
    scenario = options.load_scenario(source, settings, seed)
    files = [study_of.RUNS, study_of.CAPACITY, *([] if no_report else feeder_hosting.FILES)]
    folder = choose_folder(out, no_save, f"{wording.name_of(scenario)}-hosting", files)
    terminal.warn_of_compiling()
    with terminal.progress_bar("Preparing the data") as update:
        study = study_of.hosting(scenario, tried, progress=update)

    title = f"{wording.name_of(scenario)}: hosting capacity"
    with terminal.answer(title, study.notices):
        terminal.show_table(*feeder_hosting.capacity(study))
        terminal.say(feeder_hosting.MEANING)
    if folder:
        save_results(folder, study.save, None if no_report else partial(feeder_hosting.write_report, study))
