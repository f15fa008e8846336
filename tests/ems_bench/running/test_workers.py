"""Policies that hang or die, Ctrl-C, and a cluster with no workers."""

import contextlib
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from helpers import ROOT

from ems_bench.running import workers
from ems_bench.running.deadline import within

JOBS = """import os, re, sys
class Job:
    def __init__(self, run, factory=None): self.run, self.factory, self.policy = run, factory, None
    def job(self): return {"run": self.run, "system": None, "factory": self.factory}
    def modules(self): return []
def succeed(system, factory): return {"summary": os.getpid()}
def exit_with_0(system, factory): os._exit(0)
def exit_with_1(system, factory): os._exit(1)
def begin(): print("begun", file=sys.stderr, flush=True)
def spin(system, factory):
    begin()
    while True: pass
def read_for_ever(system, factory):
    begin()
    os.read(os.pipe()[0], 1)
def hold_the_gil(system, factory):
    begin()
    re.match("(a+)+b", "a" * 99)
def rest(system, factory): return __import__("time").sleep(0.5) or succeed(system, factory)
"""
SCRIPT = """import signal, sys
import jobs
from ems_bench.running.workers import Processes, ThisProcess
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for workers, hang, timeout in {cases}:
        try:
            list(workers.run([jobs.Job(hang)], timeout))
        except KeyboardInterrupt:
            workers.close()
            print("stopped", file=sys.stderr, flush=True)
"""


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """Stand-ins for episodes, in a module that spawned workers can import."""
    (tmp_path / "jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("jobs")
    del sys.modules["jobs"]


@pytest.fixture
def one_worker():
    processes = workers.Processes(1)
    yield processes
    processes.close()


def outcomes(runner, episodes, timeout=None):
    return [outcome for _, outcome in runner.run(episodes, timeout)]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "cases",
    [
        [f"ThisProcess(), jobs.{hang}, {timeout}" for hang in ("spin", "read_for_ever") for timeout in (None, 600)],
        [
            "Processes(1), jobs.read_for_ever, None",
            "Processes(1), jobs.read_for_ever, 600",
            "Processes(1), jobs.hold_the_gil, None",
        ],
    ],
    ids=["in this process", "in a worker"],
)
def test_ctrl_c_does_not_wait_on_a_hung_policy(jobs, tmp_path, cases):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT.format(cases="[" + ", ".join(f"({case})" for case in cases) + "]"))
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, text=True, env=settings) as process:
        give_up = threading.Timer(120, process.kill)
        give_up.start()
        try:
            for _ in cases:
                assert process.stderr.readline() == "begun\n"
                time.sleep(0.1)  # for the policy to get from its message to where it hangs
                pressed = time.monotonic()
                process.send_signal(signal.SIGINT)
                assert process.stderr.readline() == "stopped\n"
                assert time.monotonic() - pressed < 2.5  # Pebble would wait 3 s before it kills a worker
            assert process.stderr.read() == ""  # a worker that lived on would hold the pipe open
            assert process.wait() == 0
        finally:
            give_up.cancel()
            process.kill()


def test_a_worker_that_ends_abruptly_under_a_milp_policy_leaves_no_warning(jobs, tmp_path):
    script = """import jobs
from ems_bench.running.workers import Processes
from ems_policies import RegulationAGC
workers = Processes(1)
print(*(outcome for _, outcome in workers.run([jobs.Job(jobs.exit_with_1, RegulationAGC)], None)))
workers.close()"""
    settings = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(tmp_path)])}
    done = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("its worker died\n", "")


def test_a_worker_that_exits_with_any_status_fails_only_its_episode(jobs, one_worker):
    episodes = [jobs.Job(run) for run in (jobs.exit_with_0, jobs.exit_with_1, jobs.succeed, jobs.succeed)]
    first, second, third, fourth = outcomes(one_worker, episodes)
    assert first == second == "its worker died"
    assert third["summary"] == fourth["summary"] != os.getpid()  # one worker serves both


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_a_worker_that_dies_while_idle_fails_no_episode(jobs, one_worker):
    (before,) = outcomes(one_worker, [jobs.Job(jobs.succeed)])
    time.sleep(0.3)
    os.kill(before["summary"], signal.SIGKILL)
    time.sleep(0.5)  # Pebble looks at its workers every 0.1 s
    (after,) = outcomes(one_worker, [jobs.Job(jobs.succeed)])
    assert after["summary"] != before["summary"]


def test_a_worker_that_exits_or_overruns_leaves_the_others_of_the_pool_at_work(jobs):
    runs = [jobs.exit_with_0, jobs.rest, jobs.spin, jobs.rest, jobs.exit_with_1, jobs.succeed]
    with contextlib.closing(workers.Processes(2)) as pool:
        found = {job.run: outcome for job, outcome in pool.run(list(map(jobs.Job, runs)), timeout=2)}
        assert len(multiprocessing.active_children()) <= 2
    assert found[jobs.exit_with_0] == found[jobs.exit_with_1] == "its worker died"
    assert (
        found[jobs.spin].endswith("jobs.py, line 12") and found[jobs.rest]["summary"] and found[jobs.succeed]["summary"]
    )
    assert not multiprocessing.active_children()


def test_the_pool_starts_no_more_workers_than_there_are_episodes(jobs):
    with contextlib.closing(workers.Processes(64)) as pool:
        assert outcomes(pool, []) == [] and not multiprocessing.active_children()
        outcomes(pool, [jobs.Job(jobs.succeed)])
        assert len(multiprocessing.active_children()) == 1


def test_a_script_whose_workers_cannot_start_ends_with_failures(jobs, tmp_path):
    (script := tmp_path / "unguarded.py").write_text("""if __name__ != "__main__": raise SystemExit(1)
import jobs
from ems_bench.running.workers import Processes
workers = Processes(2)
print([outcome for _, outcome in workers.run([jobs.Job(jobs.succeed, bytes(10**6))] * 3, None)])
workers.close()""")
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, script], env=settings, capture_output=True, text=True, timeout=120)
    assert done.stdout == f"{['its worker died'] * 3}\n"


def test_a_worker_that_cannot_keep_its_own_time_is_ended(jobs, one_worker, monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0.5)
    (outcome,) = outcomes(one_worker, [jobs.Job(jobs.hold_the_gil)], timeout=0.5)
    assert outcome == "it took longer than episode_timeout_seconds (0.5)"


def test_a_loop_that_overruns_in_this_process_does_not_run_on(jobs):
    before = set(threading.enumerate())
    (outcome,) = outcomes(workers.ThisProcess(), [jobs.Job(jobs.spin)], timeout=0.3)
    assert outcome.endswith("jobs.py, line 12")
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_time_spent_compiling_is_not_counted():
    compiler = {"__name__": "numba.core", "time": time}
    exec("def compile(): time.sleep(1); return 'compiled'", compiler)
    assert within(0.5, compiler["compile"]) == "compiled"


def test_a_scheduler_with_no_workers_says_so_and_goes_on_when_one_comes(jobs, tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", local_directory=tmp_path / "dask", **loopback
    ) as cluster:

        def start_a_worker(record):
            cluster.scale(1)
            return True

        address = cluster.scheduler_address
        remote = workers.Cluster(address)
        give_up = threading.Timer(30, cluster.scale, [1])
        give_up.start()
        workers.logger.addFilter(start_a_worker)
        try:
            (outcome,) = outcomes(remote, [jobs.Job(jobs.succeed)])
        finally:
            give_up.cancel()
            workers.logger.removeFilter(start_a_worker)
            remote.close()
    assert outcome["summary"] == os.getpid()
    ((level, message),) = [(level, text) for name, level, text in caplog.record_tuples if name == "ems_bench"]
    assert level == logging.WARNING
    assert f"{address} has no workers" in message and f"dask worker {address}" in message
