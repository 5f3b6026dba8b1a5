import configparser
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import peerwatt
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = [marker.parent for marker in ROOT.glob("*/__init__.py")]


def python(*arguments, cwd, path=""):
    environment = os.environ | {"PYTHONPATH": str(path)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("packaging") / "some other name"
    clutter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    for folder in [*PACKAGES, ROOT / "tests"]:
        shutil.copytree(folder, clone / folder.name, ignore=clutter)
    for file in ROOT.iterdir():
        if file.is_file() and not file.name.startswith("."):
            shutil.copy(file, clone)
    return clone


@pytest.fixture(scope="module")
def wheel(clone):
    python("-c", "from setuptools.build_meta import build_wheel; build_wheel('dist')", cwd=clone)
    with zipfile.ZipFile(next(clone.glob("dist/*.whl"))) as archive:
        yield archive


def test_wheel_holds_every_source_and_data_file_and_nothing_beside_the_package(clone, wheel):
    files = [path for folder in PACKAGES for path in (clone / folder.name).rglob("*") if path.is_file()]
    wanted = {f"peerwatt/{path.relative_to(clone).as_posix()}" for path in files if path.suffix != ".pyc"}
    assert wanted - set(wheel.namelist()) == set()
    assert {name.split("/")[0] for name in wheel.namelist()} == {
        "peerwatt",
        f"peerwatt-{peerwatt.__version__}.dist-info",
    }
    assert not [name for name in wheel.namelist() if name.startswith("peerwatt/tests/")]


def test_wheel_is_marked_as_typed_and_leaves_out_the_build_script(wheel):
    assert "peerwatt/py.typed" in wheel.namelist() and "peerwatt/setup.py" not in wheel.namelist()


def test_wheel_works_away_from_the_clone(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    script = "import peerwatt; print(peerwatt.__file__, peerwatt.load('neighbourhood').time.days)"
    assert python("-c", script, cwd=tmp_path, path=tmp_path / "site").split() == [
        str(tmp_path / "site" / "peerwatt" / "__init__.py"),
        "7",
    ]
    assert "neighbourhood" in python("-m", "peerwatt", "list", cwd=tmp_path, path=tmp_path / "site")


def test_run_sim_works_in_a_clone_of_any_name(clone):
    assert "neighbourhood" in python("run_sim.py", "list", cwd=clone)


def test_every_public_name_can_be_imported():
    assert all(getattr(peerwatt, name) for name in peerwatt.__all__)
    assert not hasattr(peerwatt, "no_such_name")


def test_dev_extra_includes_the_other_extras():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = {name: set(lines.split()) for name, lines in setup["options.extras_require"].items()}
    assert all(needs <= extras["dev"] for needs in extras.values())
