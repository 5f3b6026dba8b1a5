"""A kernel on disk is used only if it is whole, and was built from today's code and constants."""

import os
import subprocess
import sys

import pytest

FILES = {
    "__init__.py": "",
    "settings.py": "FACTOR = 2.0\nOFFSET = 0.0",
    "helper.py": """
from peerwatt.kernels.decorators import jitable
from . import settings
from .settings import FACTOR

@jitable
def scaled(value, more=0.0):
    return value * FACTOR + settings.OFFSET + more
""",
    "main.py": """
from peerwatt.kernels import cache
from peerwatt.kernels.decorators import kernel
from .helper import scaled

@kernel
def answer(value):
    return scaled(value)

cache.when_compiling(lambda: print("compiled"))
print(answer(3.0))
""",
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "own").mkdir()
    for name, text in FILES.items():
        (tmp_path / "own" / name).write_text(text)

    def run(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_BOUNDSCHECK": "0"}
        command = [sys.executable, "-B", "-m", "own.main"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment | variables, text=True).split()

    assert run() == ["compiled", "6.0"]
    return run


def test_a_kernel_is_rebuilt_when_the_type_of_an_argument_has_moved_or_been_renamed(run, tmp_path):
    own = tmp_path / "own"
    main = (own / "main.py").read_text().replace("scaled(value)", "scaled(value[0])")
    for module, name in (("first", "Box"), ("second", "Box"), ("second", "Crate")):
        (own / f"{module}.py").write_text(f"import collections as c\n{name} = c.namedtuple('{name}', 'kwh')")
        (own / "main.py").write_text(f"from .{module} import {name}" + main.replace("3.0", f"{name}(3.0)"))
        assert run()[-1] == "6.0"
        (own / f"{module}.py").unlink()


def test_a_kernel_is_rebuilt_when_anything_that_it_was_built_from_changes(run, tmp_path):
    assert run() == ["6.0"]
    for name, old, new, answer in [
        ("settings.py", "2.0", "5.0", "15.0"),
        ("settings.py", "= 0.0", "= 1.0", "16.0"),
        ("helper.py", "more=0.0", "more=1.0", "17.0"),
        ("helper.py", "+ more", "- more", "15.0"),
    ]:
        file = tmp_path / "own" / name
        file.write_text(file.read_text().replace(old, new))
        assert run() == ["compiled", answer]
    assert run(NUMBA_BOUNDSCHECK="1") == ["compiled", "15.0"]
    assert len(list(tmp_path.glob("cache/*/*.nbc"))) == 1  # the earlier forms are gone


def test_a_damaged_cache_is_rebuilt(run, tmp_path):
    for suffix, damage in [
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[:300] + bytes(900) + data[1200:]),
        ("sum", lambda data: b"\xff\xfe"),
    ]:
        (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert run() == ["compiled", "6.0"]
    assert run() == ["6.0"]
