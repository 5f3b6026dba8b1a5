"""Real worker processes, a real scheduler and real signals. Everything listens on 127.0.0.1 only."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import peerwatt
import psutil
import pytest
from batches import MECHANISMS, register_for_one_test, run_in_this_process, write_scenario
from peerwatt.extend import Action, register_mechanism, register_strategy

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
TABLES = ["runs.csv", "agents.csv", "statistics.csv", "differences.csv", "losses.csv"]
OTHER_PYTHON = r"worker .*tcp://127\.0\.0\.1:\d+ has Python 3\.\d+, and this is Python 3\.99"


@pytest.fixture(autouse=True)
def street(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    register_for_one_test(monkeypatch)
    return write_scenario(tmp_path / "data")


def wait_for(condition):
    give_up = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.01)
    return found


def saved_runs(folder):
    journal = Path(folder, "journal.jsonl")
    lines = journal.read_text().split("\n")[1:-1] if journal.exists() else []
    return [(run["seed"], *run["settings"].values()) for run in map(json.loads, lines)]


def tables(folder):
    return [Path(folder, name).read_bytes() for name in TABLES]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_after_ctrl_c_and_a_kill_the_command_resumes_to_the_result_of_one_process(street, monkeypatch):
    line = [sys.executable, "-m", "peerwatt", "batch", str(street), "--runs", "100", "--out", "out"]
    line += ["--sweep", "market.mechanism=none,lyapunov", "--no-report"]
    # A job in the background inherits a Ctrl-C that is ignored.
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    for stop, workers, code in ((signal.SIGINT, 2, 130), (signal.SIGKILL, 1, -9)):
        before = len(saved_runs("out"))
        with subprocess.Popen([*line, f"--workers={workers}"], text=True, **options) as study:
            wait_for(lambda before=before: len(saved_runs("out")) > before + 4 or study.poll() is not None)
            study.send_signal(signal.SIGSTOP)  # or it might finish while its workers are looked at
            children = psutil.Process(study.pid).children()
            serving = [child for child in children if "resource_tracker" not in " ".join(child.cmdline())]
            threads = [
                child.environ()[f"{kind}_THREADS"] for child in serving for kind in ("PEERWATT", "OMP_NUM")
            ]
            for child in serving if stop == signal.SIGINT else ():  # a terminal sends it to all
                child.send_signal(stop)
            study.send_signal(stop)
            study.send_signal(signal.SIGCONT)
            errors = study.communicate()[1]
        assert study.returncode == code and "Traceback" not in errors
        assert ("same command resumes" in errors) == (stop == signal.SIGINT)
        assert threads == ["1", "1"] * workers
        wait_for(lambda children=children: all(map(is_gone, children)))
    kept, ran = saved_runs("out"), run_in_this_process(monkeypatch)
    peerwatt.batch(street, runs=100, sweep=MECHANISMS, out="out", report=False)
    assert len(kept) + len(ran) == len(set(saved_runs("out"))) == len(saved_runs("out")) == 200
    peerwatt.batch(street, runs=100, sweep=MECHANISMS, out="whole", report=False)
    assert tables("out") == tables("whole")


SCRIPT = """
import highspy, os, peerwatt, threadpoolctl
from peerwatt.extend import Action, register_strategy
from tactics import share

print("the script runs")

def modest(me):
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
    # HiGHS refuses a solve that asks for other threads than it has.
    for threads, status in ((2, highspy.HighsStatus.kError), (1, highspy.HighsStatus.kOk)):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        assert highs.run() == status
    print("this must not enter the pipe", end="\\r")
    return Action(charge_kwh=share(me.charge_room_kwh))

register_strategy("modest", modest)
register_strategy("deadly", lambda me: os._exit(7))
peerwatt.batch("data/street.yaml", runs=1, sweep={"market.strategy": ["deadly", "modest"]}, workers=1,
               out="out", report=False)
"""


def test_a_script_needs_no_main_guard_workers_have_one_thread_and_a_deadly_run_fails_alone(street):
    Path("study.py").write_text(SCRIPT)
    Path("tactics.py").write_text("def share(kwh):\n    return kwh / 10\n")
    many = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "study.py"], env=many, capture_output=True, text=True, check=True)
    assert (done.stdout + done.stderr).count("the script runs") == 1
    deadly, modest = pd.read_csv("out/runs.csv", float_precision="round_trip").to_dict("records")
    assert "died each of 2 times (exit code 7)" in deadly["error"]
    register_strategy("mine", lambda me: Action(charge_kwh=me.charge_room_kwh / 10))
    alone = peerwatt.run(peerwatt.load(street, {"seed": modest["seed"], "market.strategy": "mine"}))
    assert modest["total_cost"] == alone.summary["total_cost"]


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and its two worker processes."""
    distributed = pytest.importorskip("distributed")
    elsewhere, started = tmp_path / "cluster", []
    elsewhere.mkdir()

    def start(part, *flags):
        line = [sys.executable, "-m", f"distributed.cli.dask_{part}", "--host=127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address=127.0.0.1:0", "--scheduler-file=scheduler.json", *flags]
        started.append(subprocess.Popen(line, cwd=elsewhere, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port=0")
        for threads in (1, 2):
            start("worker", f"--nthreads={threads}", "--no-nanny", "--local-directory=.")
        file = str(elsewhere / "scheduler.json")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        sockets = [one for process in started for one in psutil.Process(process.pid).net_connections()]
        assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.filterwarnings("ignore:A Dask worker does one run at a time")
def test_a_cluster_without_the_data_files_loses_a_worker_and_gives_the_same_tables(
    street, cluster, monkeypatch
):
    address, (scheduler, worker, _) = cluster
    register_mechanism("mine", lambda book: [])
    sweep, options = {"market.mechanism": ["lyapunov", "mine"]}, {"runs": 12, "report": False}
    with monkeypatch.context() as patch:
        run_in_this_process(patch)
        peerwatt.batch(street, sweep=sweep, out="here", **options)
    shutil.copytree("data", "spare")

    def mishaps(done, total):
        if done == 1:
            shutil.rmtree("data")
        if done == 6:
            worker.kill()
        if done == total:
            shutil.copytree("spare", "data")

    peerwatt.batch(street, sweep=sweep, out="there", scheduler=address, progress=mishaps, **options)
    assert tables("there") == tables("here") and len(saved_runs("there")) == 24

    with monkeypatch.context() as patch, pytest.raises(peerwatt.ScenarioError, match="install Peerwatt 9 on"):
        patch.setattr("peerwatt.simulation.workers.cluster.__version__", "9")
        peerwatt.batch(street, runs=1, scheduler=address)

    with monkeypatch.context() as patch, pytest.raises(peerwatt.ScenarioError, match=OTHER_PYTHON):
        patch.setattr("peerwatt.simulation.workers.cluster._PYTHON", "3.99")
        peerwatt.batch(street, runs=1, scheduler=address, out="never")
    assert not saved_runs("never")

    def outage(done, total):
        if done == 26:
            scheduler.kill()

    with pytest.raises(peerwatt.ScenarioError, match="resume with the same command"):
        peerwatt.batch(street, runs=200, sweep=sweep, out="there", scheduler=address, progress=outage)
    assert len(set(saved_runs("there"))) >= 26


def test_a_run_that_kills_its_dask_worker_does_not_fail_those_behind_it(street, tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    register_strategy("mine", lambda me: os._exit(7))
    sweep = {"market.strategy": ["mine", "lyapunov", "zhu"]}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "silence_logs": 100}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers,
        distributed.Client(workers, set_as_default=False) as client,
        pytest.warns(UserWarning, match="1 of 3 runs failed"),
    ):
        errors = peerwatt.batch(street, runs=1, sweep=sweep, scheduler=client).runs["error"]
    assert "Dask worker died each of 2 times" in errors[0] and errors[1:].isna().all()


def test_a_scheduler_that_does_not_answer_is_named(street, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("peerwatt.simulation.workers.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(peerwatt.ScenarioError, match=r"no Dask scheduler answers at 127\.0\.0\.1"):
            peerwatt.batch(street, runs=1, scheduler=f"127.0.0.1:{deaf.getsockname()[1]}", out="out")
    assert not Path("out").exists()
