"""What `init --from-files` makes of portals' layouts: the right homes, or a question."""

from pathlib import Path

import numpy as np
import pytest
from meter_files import homes_in
from peerwatt.scenarios.files.starter import Starter
from peerwatt.scenarios.files.survey import Answers, Survey
from portals import LAYOUTS, ZONE


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def surveyed(files, zone=ZONE, **answers):
    for name, content in ({"site.csv": files} if isinstance(files, str) else files).items():
        Path("meters", name).parent.mkdir(parents=True, exist_ok=True)
        Path("meters", name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Survey([Path("meters")], Path(), Answers(zone, **answers))


def homes_of(survey):
    Path("scenario.yaml").write_text(Starter(survey).text, encoding="utf-8")
    return homes_in("scenario.yaml")


def check(survey, expected):
    shown = "\n".join(map(str, survey.table()[1]))
    assert not survey.questions, shown
    found = sorted(
        (home.to_numpy().T for home in homes_of(survey).values()), key=lambda home: tuple(home.sum(axis=1))
    )
    assert len(found) == len(expected), shown
    for home, known in zip(
        found, sorted(expected, key=lambda home: tuple(np.sum(home, axis=1))), strict=True
    ):
        np.testing.assert_allclose(home, known, atol=1e-6, err_msg=shown)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_gives_its_homes_slot_by_slot(name):
    files, expected = LAYOUTS[name]
    check(surveyed(files), expected)
