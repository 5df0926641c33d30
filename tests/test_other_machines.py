import base64
import errno
import http.server
import os
import threading
from pathlib import Path

import pytest
from helpers import PROP99, factor_block, fit, planted, write_study
from threadpoolctl import threadpool_info, threadpool_limits

import synthcli
from synthcli.output.runs import directory
from synthcli.output.runs.locks import locked
from synthcli.support import workers


def test_a_run_fits_a_small_terminal_and_verbose_has_the_rest(cli):
    brief, verbose = (cli("run", PROP99, "--no-plots", *more) for more in ([], ["--verbose"]))
    lines = brief.out.splitlines()
    assert len(lines) <= 16 and max(map(len, lines)) <= 80 and brief.err == ""
    assert "22% lower" in brief.out and "Donor weights" not in brief.out and "Donor weights" in verbose.out
    assert verbose.out.index("own interval") < verbose.out.index("too narrow") < verbose.out.index("Pre-period RMSE")
    assert "model_interval_too_narrow" in str(cli("run", PROP99, "--no-plots", "--json").json["warnings"])


def test_the_short_form_keeps_a_doubt_and_a_check_that_was_asked_for(cli):
    block = factor_block(effect=2)
    block.outcomes[-1, 0] += 50
    outcome = cli("run", write_study(block, checks=["placebo_time"]), "--no-plots")
    assert (
        "Dependence on one period" in outcome.out
        and "Caution." in outcome.out
        and "the effect is -0.207" in " ".join(outcome.out.split())
    )


@pytest.mark.parametrize("password", ["s3cret", "s3cret@/x", "s3cret%40"])
def test_a_password_in_the_data_address_is_sent_and_never_shown(cli, monkeypatch, password):
    sent = []

    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            sent.append(base64.b64decode(self.headers["Authorization"].split()[1]).decode())
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv("SYNTHCLI_DATA_DIR", "cache")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("SYNTHCLI_DATA_URL", f"http://me:{password}@127.0.0.1:{server.server_port}/data")
        outcome = cli("data", "fetch", "castle", "--debug")
    assert outcome.status == 2 and "404" in outcome.err and "s3cret" not in outcome.err + outcome.out
    assert sent == [f"me:{password.replace('%40', '@')}"]


def test_one_thread_does_not_lift_the_limit_under_another():
    def threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    limit = workers._OneThread()
    with threadpool_limits(2):
        before = threads()
        limit.__enter__()
        limit.__enter__()
        limit.__exit__()
        assert threads() == {1}
        limit.__exit__()
        assert threads() == before


def test_an_adaptive_cluster_with_no_worker_yet_does_the_work():
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 0,
        "processes": False,
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**settings) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        with workers.Workers(scheduler=cluster.scheduler_address) as pool:
            assert pool.map(pow, 2, [1, 2, 3], "powers") == [2, 4, 8]


def test_the_lock_lies_beside_the_run_and_leaves_nothing():
    with locked(Path("runs/a")):
        assert [path.name for path in Path("runs").iterdir()] == [".synthcli-lock-writing"]
        with pytest.raises(BlockingIOError), locked(Path("runs/b"), wait=False):
            pass
    assert list(Path("runs").iterdir()) == []


def test_a_lock_that_is_passed_on_still_keeps_out_a_third():
    inside, most = [], []

    def work():
        for _ in range(100):
            with locked(Path("runs/a")):
                inside.append(1)
                threading.Event().wait(1e-4)
                most.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=work) for _ in range(4)]
    for method in ("start", "join"):
        for thread in threads:
            getattr(thread, method)()
    assert most == [1] * 400


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.ENOSPC, "Free some space"), (errno.EACCES, "permissions"), (errno.EIO, "Choose another")],
)
def test_the_remedy_suits_the_error(monkeypatch, code, remedy):
    def failing(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(directory, "_swap_in", failing)
    with pytest.raises(synthcli.OutputError, match=remedy) as error:
        fit(factor_block(), calibrate=False).save("run", plots=False)
    assert ("Free some space" in str(error.value)) == (code == errno.ENOSPC)


@pytest.mark.parametrize("key", ["washout", "cooldown"])
def test_a_plan_blames_the_key_that_is_too_long(key):
    spec = {
        "data": {"unit": "unit", "time": "time", "outcome": "sales"},
        "treatment": {key: 500},
        "design": {"durations": 3},
    }
    with pytest.raises(synthcli.DataError, match=f"treatment.{key} is 500"):
        synthcli.design(spec, planted({}, {}))
