"""`peerwatt compare`."""

from functools import partial
from typing import Annotated

import typer

from ..scenarios.bundled import DEFAULT
from . import options, terminal
from .destination import choose_folder, save_results

_MOST_MEMBERS = 20


def compare(
    source: options.Source = DEFAULT,
    mechanisms: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Mechanisms to rank; 'rules' is every sharing rule. Default: all."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    no_save: options.NoSave = False,
    no_report: options.NoReport = False,
) -> None:
    """Rank mechanisms on the same data by their share of the attainable saving."""
    from ..scenarios.inputs import resolve
    from ..studies import rules
    from ..studies.compare import RANKING, chosen_mechanisms, compare_on
    from ..viz import feeder, file_names, wording

    scenario = options.load_scenario(source, settings, seed)
    names = chosen_mechanisms(mechanisms, scenario)
    results = [f"{name}/{file}" for name in names for file in file_names.of_result(scenario)]
    files = [RANKING, *results, *([] if no_report else file_names.of_report())]
    folder = choose_folder(out, no_save, f"{wording.name_of(scenario)}-compare", files)
    with terminal.progress_bar("Preparing the data"):
        inputs = resolve(scenario)
    terminal.warn_of_compiling()
    with terminal.progress_bar("Starting") as update:
        comparison = compare_on(inputs, names, progress=update)

    title = f"{wording.name_of(scenario)}: {wording.extent(comparison.baseline)}"
    with terminal.answer(title, comparison.notices):
        terminal.show_table(*wording.ranking(comparison))
        terminal.say(wording.benchmark(comparison))
        if rules.shares(scenario):
            cut = f" (the first {_MOST_MEMBERS})" * (len(inputs.agents) > _MOST_MEMBERS)
            terminal.say(f"\nWhat each member gains{cut}:")
            for table in wording.in_parts(wording.members(comparison, _MOST_MEMBERS), 7):
                terminal.show_table(*table)
        if scenario.feeder:
            terminal.show_table(*feeder.ranking(comparison))
    if folder and no_report:
        save_results(folder, comparison.save)
    elif folder:
        from ..viz.report import write_comparison_report

        save_results(folder, comparison.save, partial(write_comparison_report, comparison))
