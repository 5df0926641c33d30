"""The numbers are the same wherever the work runs, and however often it is cut short."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client
from helpers import factor_block, interruptible_process, process, spec_for, wait_until

import synthcli
from synthcli.replicate.generators import long_frame
from synthcli.support.workers import Workers

REPLICATE = ["replicate", "tssc", "--draws", "120", "--no-plots", "--json"]
STUDY = spec_for("tssc", checks=["leave_one_out"]), long_frame(factor_block())
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return json.loads(process(*REPLICATE, "--jobs", "1", cwd=tmp_path_factory.mktemp("serial")).stdout)


def midway(*flags):
    """A replication that has saved some of its tasks."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    running = interruptible_process(*REPLICATE, "--out", "run", *flags, start_new_session=True, **pipes)
    saved = Path("run/checkpoint.jsonl")
    wait_until(lambda: saved.exists() and saved.read_bytes().count(b"\n") > 4)
    return running


def gone(processes):
    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


@pytest.fixture
def cluster():
    dask, quiet = [sys.executable, "-m", "dask"], {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "cluster.json",
    ]
    started = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    started += [subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet) for _ in range(2)]
    try:
        with Client(scheduler_file="cluster.json", timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, started[0], started[1:]
    finally:
        for child in started:
            child.kill()
            child.wait()


def test_two_workers_give_the_serial_study():
    assert synthcli.fit(*STUDY, jobs=2).to_dict() == synthcli.fit(*STUDY, jobs=1).to_dict()


def test_workers_are_other_processes_with_one_blas_thread():
    def report(*_):
        from threadpoolctl import threadpool_info

        return os.getpid(), max(pool["num_threads"] for pool in threadpool_info())

    pids, threads = zip(*Workers(2).map(report, None, range(4), ""))
    assert os.getpid() not in pids and set(threads) == {1}
    assert {pid for pid, _ in Workers(None).map(report, None, range(3), "")} == {os.getpid()}


def test_a_worker_that_dies_is_reported():
    with pytest.raises(synthcli.EstimationError, match="worker process died"):
        Workers(2).map(lambda *_: os._exit(1), None, range(4), "")


@posix
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_an_interrupted_run_leaves_no_worker_and_resumes_to_the_same_numbers(serial, how):
    running = midway("--jobs", "2")
    children = psutil.Process(running.pid).children(recursive=True)
    os.killpg(running.pid, signal.SIGINT) if how == "Ctrl-C" else running.kill()
    errors = running.communicate(timeout=60)[1]
    wait_until(lambda: gone(children), 15)
    assert len(children) >= 2 and [path.name for path in Path("run").iterdir()] == ["checkpoint.jsonl"]
    if how == "Ctrl-C":
        assert running.returncode == 130 and b"--resume" in errors and b"Traceback" not in errors
    assert b"--resume" in process(*REPLICATE, "--out", "run").stderr
    assert json.loads(process(*REPLICATE, "--out", "run", "--resume", "--jobs", "2").stdout) == serial


@posix
def test_a_dask_cluster_gives_the_same_numbers_even_when_it_loses_a_worker(serial, cluster):
    address, _, workers = cluster
    assert synthcli.fit(*STUDY, scheduler=address).to_dict() == synthcli.fit(*STUDY, jobs=1).to_dict()
    plan = {"data": STUDY[0]["data"], "estimator": "sc", "design": {"durations": [3], "sizes": [2]}}, STUDY[1]
    assert synthcli.design(*plan, scheduler=address).to_dict() == synthcli.design(*plan, jobs=1).to_dict()
    running = midway("--scheduler", address)
    workers[0].kill()
    assert running.poll() is None
    assert json.loads(running.communicate(timeout=100)[0]) == serial


def test_an_unreachable_scheduler_gives_a_clear_error(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outcome = cli(*REPLICATE, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert outcome.status == 2 and "No Dask scheduler answers" in outcome.err and not list(Path().iterdir())


@posix
def test_a_run_gives_up_when_the_clusters_last_worker_is_gone(cluster, monkeypatch):
    address, _, workers = cluster
    with Workers(scheduler=address) as pool, pytest.raises(synthcli.EstimationError, match="lost its last worker"):
        monkeypatch.setattr("synthcli.support.cluster._WITHOUT_WORKER", 1)
        for _ in pool.as_finished(lambda _, seconds: time.sleep(seconds), None, [0.2] * 50, ""):
            for worker in workers:
                worker.kill()


@posix
def test_a_run_gives_up_when_the_workers_die_with_results_that_were_not_yet_collected(cluster, monkeypatch):
    class FatalToSend:
        def __reduce__(self):
            os._exit(1)

    address, _, _ = cluster
    with Workers(scheduler=address) as pool, pytest.raises(synthcli.EstimationError, match="lost its last worker"):
        monkeypatch.setattr("synthcli.support.cluster._WITHOUT_WORKER", 1)
        pool.map(lambda *_: FatalToSend(), None, [0], "")


@posix
def test_a_run_gives_up_when_the_scheduler_is_gone(cluster):
    address, scheduler, _ = cluster
    with Workers(scheduler=address) as pool, pytest.raises(synthcli.EstimationError, match="lost the work"):
        for _ in pool.as_finished(lambda _, seconds: time.sleep(seconds), None, [0.2] * 50, ""):
            scheduler.kill()
