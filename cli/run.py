"""`peerwatt run`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..scenarios.bundled import DEFAULT
from . import options, terminal
from .destination import choose_folder, save_results

if TYPE_CHECKING:
    from ..simulation.result import Result


def run(
    source: options.Source = DEFAULT,
    mechanism: Annotated[
        str | None, typer.Option(metavar="M", help="Market design, in place of the scenario's.")
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Spread the agents over N processes of this machine.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Spread them over the workers of this Dask scheduler."),
    ] = None,
) -> None:
    """Run one market, show what it changed, and save the results with a report."""
    from ..simulation import storage
    from ..simulation.memory import release_memory
    from ..simulation.runner import placed, simulate
    from ..viz import cooperative, faults, feeder, file_names, wording

    scenario = options.load_scenario(source, settings, seed, mechanism)
    files = [*file_names.of_result(scenario), *([] if no_report else file_names.of_report())]
    folder = choose_folder(out, no_save, wording.name_of(scenario), files)
    with placed(scenario, workers, scheduler, warn=terminal.complain) as (read, build):
        with terminal.progress_bar("Preparing the data"):
            inputs = read()
        terminal.warn_of_compiling()
        with terminal.progress_bar(f"Running {scenario.market.mechanism}") as update:
            result = simulate(inputs, progress=update, build=build)
    del inputs, build
    release_memory()  # the model and its data make room for the files and figures of a long run

    title = f"{wording.name_of(scenario)}: {wording.setting(result)}"
    with terminal.answer(title, result.summary["notices"]):
        terminal.show_table(*wording.headline(result))
        money = cooperative.beside_the_bills, cooperative.books, cooperative.fair_price, cooperative.leaving
        parts = wording.outcome, faults.fairness, *money, faults.sentences
        for sentence in (sentence for part in parts for sentence in part(result)):
            terminal.say(sentence)
        if "outages" in result.tables:
            terminal.show_table(*faults.outages(result))
        if scenario.feeder:
            terminal.show_table(*feeder.headline(result))
            for sentence in feeder.sentences(result):
                terminal.say(sentence)
    if folder:
        report = None if no_report else partial(_write_report, result)
        save_results(folder, partial(storage.save, result), report)


def _write_report(result: "Result", folder: Path) -> None:
    from ..viz.report import write_run_report

    write_run_report(result, folder)
