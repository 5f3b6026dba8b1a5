"""`peerwatt appraise`."""

from functools import partial
from typing import Annotated

import typer

from ..scenarios.bundled import DEFAULT
from . import options, terminal
from .destination import choose_folder, save_results


def appraise(
    source: options.Source = DEFAULT,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes. Default: one for each core.")
    ] = None,
) -> None:
    """Weigh the investments under the scenario's 'appraisal': NPV, payback, the best size and the risk."""
    from ..studies import appraisal as study
    from ..viz import file_names, investment, wording

    scenario = options.load_scenario(source, settings, seed)
    study.terms_of(scenario)
    files = study.FILES if no_report else [*study.FILES, *file_names.of_report()]
    folder = choose_folder(out, no_save, f"{wording.name_of(scenario)}-appraisal", files)
    terminal.warn_of_compiling()
    with terminal.progress_bar("Preparing the data") as update:
        appraisal = study.appraise(scenario, progress=update, workers=workers)

    title = f"{wording.name_of(scenario)}: {investment.setting(appraisal)}"
    with terminal.answer(title, appraisal.summary["notices"]):
        terminal.show_table(*investment.options(appraisal))
        for sentence in investment.verdicts(appraisal):
            terminal.say(sentence)
    if folder and no_report:
        save_results(folder, appraisal.save)
    elif folder:
        from ..viz.investment_report import write_appraisal_report

        save_results(folder, appraisal.save, partial(write_appraisal_report, appraisal))
