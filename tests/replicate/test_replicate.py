import errno
from pathlib import Path
from typing import get_args

import jsonschema
import numpy as np
import pytest
from helpers import needs

import synthcli
from synthcli.engines.linear import fit as linear
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.tasc.generators import AuthorsModel, StateSpace
from synthcli.replicate.tssc import experiments as tssc
from synthcli.replicate.verdicts import Status
from synthcli.spec.results_schema import results_schema

SMALL = ("--draws", "20", "--jobs", "1", "--no-plots", "--json")


def statuses(outcome):
    return {check["name"]: check["status"] for check in outcome.json["checks"]}


@needs("showroom")
def test_a_replication_passes_and_writes_its_files(cli):
    outcome = cli("replicate", "tssc", "--draws", "20", "--jobs", "1", "--json", "--out", "run")
    jsonschema.Draft202012Validator(results_schema()).validate(outcome.json)
    assert outcome.status == 0 and outcome.json["summary"].keys() == {*get_args(Status)}
    assert outcome.json["summary"]["differs"] == 4 and outcome.json["summary"]["pass"] >= 44
    assert len(synthcli.load_run("run").tables["tssc_figure_2"]) == 16
    assert Path("run/tssc_figure_2.png").exists() and not Path("run/checkpoint.jsonl").exists()


@pytest.mark.parametrize("paper", ["tssc", "dscar"])
def test_rows_without_their_data_are_skipped_with_the_command(cli, monkeypatch, paper):
    monkeypatch.setenv("SYNTHCLI_DATA_DIR", "nowhere")
    outcome = cli("replicate", paper, *SMALL)
    skipped = [check for check in outcome.json["checks"] if check["status"] == "skipped"]
    assert outcome.status == 0 and skipped and all("synthcli data fetch" in check["note"] for check in skipped)


def test_a_broken_engine_gives_exit_1_even_where_a_difference_is_known(cli, monkeypatch):
    monkeypatch.setattr(linear.LinearFit, "counterfactual", property(lambda fit: fit.block.donors @ fit.weights))
    outcome = cli("replicate", "tssc", *SMALL)
    assert outcome.status == 1 and "check failed" in outcome.err
    assert statuses(outcome)["tssc: example C, MSCc ATT"] == "fail"


def test_after_a_full_disk_resume_redoes_only_what_was_lost(cli, monkeypatch):
    whole, real_open, writes = cli("replicate", "tssc", *SMALL).json, Path.open, iter(range(99))

    def open_until_full(path, mode="r", *args, **options):
        stream = real_open(path, mode, *args, **options)
        if mode == "ab" and next(writes) == 10:
            with stream:
                stream.write(b'["cut off')
            raise OSError(errno.ENOSPC, "No space left on device")
        return stream

    monkeypatch.setattr(Path, "open", open_until_full)
    stopped = cli("replicate", "tssc", *SMALL)
    assert stopped.status == 2 and "No space" in stopped.err and "--resume" in stopped.err

    refused = cli("replicate", "tssc", *SMALL, "--resume", "--seed", "1")
    assert refused.status == 2 and "seed 0 (now 1)" in refused.err
    calls, draw = [], tssc._squared_errors
    monkeypatch.setattr(tssc, "_squared_errors", lambda *args: calls.append(1) or draw(*args))
    assert cli("replicate", "tssc", *SMALL, "--resume").json == whole and len(calls) == 6 * 20


def test_the_generators_have_their_stated_moments():
    rng = np.random.default_rng(0)
    donors = SparseBlock(n_donors=10, n_pre=20_000).draw(rng).donors
    assert donors.mean(0) == pytest.approx(np.arange(1, 11), abs=0.3) and donors.var(0).mean() == pytest.approx(
        1 / 0.19, rel=0.05
    )

    block = SparseBlock(n_donors=30, n_treated=4, nonzeros=10, noise=0).draw(rng)
    theta = np.linalg.lstsq(block.donors, block.treated)[0]
    assert list((theta > 1e-9).sum(0)) == [3, 3, 2, 2] and theta.sum(0) == pytest.approx(np.ones(4))

    values = np.linalg.svd(StateSpace(d=3, r=1e-12).draw(rng).outcomes, compute_uv=False)
    assert (values > 1e-3).sum() == 3

    line = Stations(n_donors=3000, clustered=True).draw(rng)
    errors = line.outcomes[1:] - 0.6 * line.outcomes[:-1] - (line.covariates["x1"] + 0.5 * line.covariates["x2"])[1:]
    errors -= errors.mean(1, keepdims=True)
    assert (errors.var(), (errors[:, 1:] * errors[:, :-1]).mean()) == pytest.approx((1, 0.5), abs=0.02)


def test_sdids_placebo_rows_skip_with_their_reason_where_the_assignments_are_absent(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("SYNTHCLI_DATA_DIR", str(tmp_path))
    outcome = cli("replicate", "sdid", *SMALL)
    skipped = [check for check in outcome.json["checks"] if check["status"] == "skipped"]
    assert outcome.status == 0 and statuses(outcome)["sdid: Prop 99, DiD"] == "pass"
    assert len(skipped) == 8 and all("assignment.csv" in check["note"] for check in skipped)


def test_the_tasc_authors_signal_has_few_states_and_noise_of_the_stated_size():
    drawn = [AuthorsModel(r=level).with_signal(np.random.default_rng(0)) for level in ("small", "large")]
    small, large = ((block.treated[:, 0] - signal).std() for block, signal in drawn)
    assert large / small == pytest.approx(10, rel=0.05)  # as the two ranges of the covariance's root
    values = np.linalg.svd(AuthorsModel(d=3, r="small").draw(np.random.default_rng(0)).outcomes, compute_uv=False)
    assert values[2] > 3 * values[3]
