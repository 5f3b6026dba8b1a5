"""Workers that die, agents that fail, and runs that are refused."""

import os
import subprocess
import sys

import peerwatt
import psutil
import pytest
from peerwatt.cli.app import app
from peerwatt.simulation import memory
from peerwatt.simulation.workers import cluster, crew
from spreading import assert_same, homes
from typer.testing import CliRunner


@pytest.fixture
def processes(monkeypatch):
    """The worker processes that runs start. All must have ended when the test does."""
    pytest.importorskip("distributed")
    started, start = [], cluster.OwnCluster._start
    monkeypatch.setattr(cluster.OwnCluster, "_start", lambda self: started.append(start(self)) or started[-1])
    yield started
    assert started and not any(psutil.pid_exists(each.pid) for each in started)


def test_a_killed_worker_costs_only_the_present_day(processes, monkeypatch):
    scenario, days_read, call = homes(8, "lyapunov", days=3), [], crew.Crew._call

    def tapped(self, model, batch):
        days_read.extend(model for each in batch[0] if b"read_day" in each)
        return call(self, model, batch)

    def kill_on_the_last_day(done, total):
        if done == total - 2:
            days_read.clear()
            psutil.Process(processes[0].pid).kill()

    monkeypatch.setattr(crew.Crew, "_call", tapped)
    with pytest.warns(UserWarning, match="A worker was lost"):
        result = peerwatt.run(scenario, workers=2, progress=kill_on_the_last_day)
    assert_same(result, peerwatt.run(scenario))
    assert len(days_read) == 1 and len(processes) == 3


def test_ctrl_c_stops_the_workers(processes, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("peerwatt.simulation.runner.resolve", interrupted)
    assert CliRunner().invoke(app, ["run", "--workers", "2", "--no-save"]).exit_code == 130


def test_a_worker_whose_run_is_killed_removes_the_folder_and_ends(tmp_path):
    (folder := tmp_path / "cluster").mkdir()
    with subprocess.Popen([sys.executable, "-c", ""]) as run:
        pass
    code = "import runpy, sys; runpy.run_path(sys.argv[1])['_end_with'](int(sys.argv[2]), sys.argv[3])"
    subprocess.run([sys.executable, "-P", "-c", code, cluster.PROCESS, str(run.pid), folder], check=True)
    assert not folder.exists()


@pytest.mark.parametrize("mechanism", ["central", "planner"])
def test_plans_for_all_agents_are_refused_by_name(client, mechanism):
    scenario = homes(3, "central") if mechanism == "central" else homes(3, retailer={"strategy": "planner"})
    with pytest.raises(peerwatt.ScenarioError, match=f"{mechanism} plans for all agents in one place"):
        peerwatt.run(scenario, scheduler=client)


def lose_a_worker(monkeypatch, call_number):
    """One call to the actors fails, once they have made it."""
    calls, call = iter(range(10**6)), crew.Crew._call

    def failing(self, model, batch):
        answers = call(self, model, batch)
        if b"end_slot" in b"".join(batch[0]) and next(calls) == call_number:
            raise cluster.WorkerLost
        return answers

    monkeypatch.setattr(crew.Crew, "_call", failing)


class Counting(peerwatt.Prosumer):
    steps = 0

    def step(self):
        self.steps += 1
        self.act(peerwatt.extend.Action(charge_kwh=self.power()))

    def power(self):
        return self.steps % 3 - 1


class Unseeded(Counting):
    def power(self):
        return int.from_bytes(os.urandom(2)) / 1e6


def test_a_snapshot_holds_the_state_of_subclassed_agents(client, monkeypatch):
    scenario = homes(4, "lyapunov", **{"groups.home.shares": {"pv": 0.5}, "network.message_loss": 0.2})
    lose_a_worker(monkeypatch, 12 + 12 + 8)
    with pytest.warns(UserWarning, match="A worker was lost"):
        result = peerwatt.run(scenario, scheduler=client, agent_class=Counting)
    assert_same(result, peerwatt.run(scenario, agent_class=Counting))


def test_a_snapshot_holds_what_a_very_large_run_keeps_on_disk(client, monkeypatch):
    scenario = homes(6)
    usual = peerwatt.run(scenario)
    monkeypatch.setattr(memory, "MANY_AGENTS", 1)
    monkeypatch.setattr(memory, "LEAST_IN_A_FILE", 1)
    monkeypatch.setattr(memory.gc, "collect", lambda: 0)  # it is slow
    lose_a_worker(monkeypatch, 12 + 12 + 8)
    with pytest.warns(UserWarning, match="A worker was lost"):
        assert_same(peerwatt.run(scenario, scheduler=client), usual)


def test_agents_that_do_not_repeat_their_day_stop_the_run(client, monkeypatch):
    lose_a_worker(monkeypatch, 6 + 3)
    scenario = homes(2, "lyapunov", days=1, **{"groups.home.shares": {}})
    with pytest.warns(UserWarning), pytest.raises(peerwatt.ScenarioError, match="did not repeat"):
        peerwatt.run(scenario, scheduler=client, agent_class=Unseeded)


class Failing(peerwatt.Prosumer):
    def send(self, message):
        return 1 / 0


class Drawing(peerwatt.Prosumer):
    def step(self):
        self.random.random()


class Prying(peerwatt.Prosumer):
    def step(self):
        assert self.spec.name == self.name
        self.fee = self.model.inputs.scenario.network.fee_per_kwh


@pytest.mark.parametrize(
    ("agent_class", "error", "words"),
    [
        (Failing, ZeroDivisionError, "in send"),
        (Drawing, peerwatt.ScenarioError, "reads model.random"),
        (Prying, peerwatt.ScenarioError, "reads model.inputs"),
    ],
)
def test_an_agents_error_ends_the_run_while_others_wait_for_it(client, agent_class, error, words):
    with pytest.raises(error, match=words):
        peerwatt.run(homes(4, days=1), scheduler=client, agent_class={"home-02": agent_class})


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2"])
def test_a_wrong_number_of_workers_is_refused(workers):
    with pytest.raises(peerwatt.ScenarioError, match="give a whole number from 1"):
        peerwatt.run(workers=workers)


def test_more_workers_than_the_machine_could_hold_are_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster.OwnCluster, "_start", lambda self: pytest.fail("a process was started"))
    with pytest.raises(peerwatt.ScenarioError, match="would not fit in this machine's memory"):
        peerwatt.run(workers=10**6)


@pytest.mark.parametrize("option", [["--workers", "2"], ["--scheduler", "tcp://127.0.0.1:8786"]])
def test_without_dask_the_command_says_what_to_install(monkeypatch, option):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = CliRunner().invoke(app, ["run", "--no-save", *option])
    assert outcome.exit_code == 2 and "pip install '.[cluster]'" in " ".join(outcome.output.split())
