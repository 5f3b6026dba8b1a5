"""`peerwatt incentives`."""

from functools import partial
from typing import Annotated

import typer

from ..scenarios.bundled import DEFAULT
from . import options, terminal
from .destination import choose_folder, save_results


def incentives(
    source: options.Source = DEFAULT,
    mechanisms: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Mechanisms to test. Default: all in which agents bid or bargain."),
    ] = None,
    settlements: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Settlements to test where agents bargain. Default: the scenario's."
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
) -> None:
    """Find what one agent gains by lying under each mechanism, and what that costs the others."""
    from ..studies import incentives as study_of
    from ..viz import incentives as shown
    from ..viz import wording

    scenario = options.load_scenario(source, settings, seed)
    rules = study_of.market_rules(scenario, mechanisms, settlements)
    files = [study_of.DEVIATIONS, study_of.MARKETS, *([] if no_report else shown.files(rules))]
    folder = choose_folder(out, no_save, f"{wording.name_of(scenario)}-incentives", files)
    terminal.warn_of_compiling()
    with terminal.progress_bar("Preparing the data") as update:
        study = study_of.incentives(scenario, mechanisms, settlements=settlements, progress=update)

    title = f"{wording.name_of(scenario)}: {wording.count(len(study.deviations), 'lie')} tried"
    with terminal.answer(title, study.notices):
        terminal.show_table(*shown.best_lies(study), left=(0, 2))
        for remark in shown.remarks(study):
            terminal.say(remark)
    if folder:
        save_results(folder, study.save, None if no_report else partial(shown.write_report, study))
