"""A study's report as the driver takes it. Importing this module does not import Matplotlib."""

from collections.abc import Callable
from pathlib import Path

from ...studies.batch.driver import Report
from ...studies.batch.plan import StudyPlan
from ...studies.batch.study import Study
from .. import file_names


def report_on(plan: StudyPlan) -> Report:
    """The report that a plan will get."""

    def load() -> Callable[[Study, Path], None]:
        from .report import write_study_report

        return write_study_report

    return Report(file_names.of_report(plan.keys), load)
