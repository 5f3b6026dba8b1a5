"""The examples for experiments run. The two that take long do so in a tiny form."""

import re
from pathlib import Path

import mesa
import peerwatt
import pytest
from communities import community


def ran(page, **changes):
    """The names that a page's examples leave, with some of its constants changed."""
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {}
    for name, values in changes.items():
        code, count = re.subn(rf"(?m)^({name}, \w+) = .*$", rf"\1 = {values}", code)
        assert count == 1
    exec(code, names)
    return names


def test_the_environment_s_example_runs():
    pytest.importorskip("gymnasium")
    names = ran("learning.md")
    assert -names["total"] == pytest.approx(names["env"].result().agents["cost"][0])


def test_the_learner_trains_and_is_tested_on_the_week_of_its_benchmarks():
    pytest.importorskip("pettingzoo")
    names = ran("tutorials/learner.md", GENERATIONS="1, 4")
    costs = names["costs"]
    assert costs["hindsight"] < costs["learned"] < costs["untrained"] < costs["no market"]
    assert costs["hindsight"] < costs["trained"] != costs["untrained"]
    assert names["env"].result().slots["time"][0].date() == names["last_week"].time.start.date()


def test_noise_buys_privacy_with_gain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (open_error, open_gain), (error, gain) = ran("tutorials/privacy.md", NOISES_KWH="[0, 0.1], 15")[
        "points"
    ].values()
    assert open_error == 0 and error == pytest.approx(0.1 * 2**0.5, rel=0.2) and gain < open_gain
    assert (tmp_path / "privacy.png").exists()


def test_mesa_s_iterations_repeat_one_seed():
    scenario = community({"a": {"load": 1}}, "none", uncertainty={"load": {"deviation": 0.3}})

    def costs(keys, **options):
        rows = mesa.batch_run(
            peerwatt.MarketModel, {"scenario": [scenario]} | keys, display_progress=False, **options
        )
        return {row["total_cost"] for row in rows}

    assert len(costs({}, iterations=3)) == 1 and len(costs({"seed": [1, 2, 3]})) == 3
