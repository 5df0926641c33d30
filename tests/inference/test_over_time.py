"""The conformal test and the t-test."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, edited, engine, factor_block, fit, needs_file

import synthcli
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import ENGINES
from synthcli.inference.analysis import analyse
from synthcli.inference.diagnostics.checks.conformal import no_effect_p_values
from synthcli.inference.diagnostics.checks.t_test import t_test
from synthcli.numerics.inversion import invert
from synthcli.reading.datasets import cache_folder
from synthcli.support.workers import Workers


def published(file, unit, start, check):
    rows = pd.read_csv(cache_folder() / "reference" / file)
    spec = {"data": dict(zip(("unit", "time", "outcome"), rows)), "treatment": {"units": unit, "start": start}}
    return synthcli.fit(spec | {"estimator": "sc", "alpha": 0.1, "calibrate": False, "checks": check}, rows)


@needs_file("reference/carbontax.csv")
def test_swedens_t_test():
    found = published("carbontax.csv", "Sweden", 1990, "t_test").to_dict()["checks"]["t_test"]
    figures = found["att"], found["interval"]["lower"], found["interval"]["upper"]
    assert figures == pytest.approx((-0.273903, -0.406425, -0.141380), abs=1e-6)


@needs_file("reference/rhode_island.csv")
def test_rhode_islands_conformal_test():
    result = published("rhode_island.csv", "Rhode Island", 2004, "conformal")
    assert result.to_dict()["checks"]["conformal"]["p_value"] == pytest.approx(0.04)
    bounds = result.tables["conformal"].set_index("time").loc[[2004, 2009], ["lower", "upper"]]
    np.testing.assert_allclose(bounds, [[-0.26, 0.70], [-1.31, -0.19]], atol=0.01)  # the reference's grid


def test_both_hold_their_level_where_periods_are_exchangeable():
    rejected = []
    for seed in range(200):
        block = factor_block(seed, n_donors=3, n_pre=27, n_post=3)
        block = edited(block, np.s_[:], np.random.default_rng(seed).permutation(block.outcomes))
        analysis = analyse(Fitter(engine("sc", draws=20)), [block], Workers(), calibrated=False)
        found = no_effect_p_values(analysis)
        rejected.append([found.block, found.iid, found.mean, t_test(analysis, Workers()).summary.p_value])
    np.testing.assert_allclose(np.mean(np.array(rejected) <= 0.2, 0), 0.2, atol=0.085)  # three standard errors


@pytest.mark.parametrize("name", [name for name in ENGINES if name != "sts"])  # which relies on the periods' order
def test_every_estimator_takes_both_and_finds_a_planted_effect(name):
    block = factor_block(n_donors=4, n_pre=29, n_post=1, effect=3)
    found = fit(block, name, calibrate=False, alpha=0.1, checks=["conformal", "t_test"]).to_dict()["checks"]
    accepted = found["conformal"]["set"]
    assert found["conformal"]["p_value"] <= 0.1 and found["t_test"]["p_value"] <= 0.1
    assert found["t_test"]["att"] == pytest.approx(3, abs=0.7)
    assert any(
        (low is None or low < found["conformal"]["att"]) and (high is None or high > 2.5)
        for low, high in accepted["pieces"]
    )


def test_the_t_test_removes_a_lasting_miss():
    block = factor_block(n_donors=3, effect=2)
    result = fit(edited(block, np.s_[:, 0], block.treated[:, 0] + 30), calibrate=False, checks=["t_test"])
    assert result.att > 25 and result.to_dict()["checks"]["t_test"]["att"] == pytest.approx(2, abs=1)


def test_the_washout_and_what_follows_the_end_reach_neither():
    block = factor_block(n_donors=3, effect=2)
    more = {"treatment": {"column": "treated", "washout": 2, "end": 28}, "checks": ["conformal", "t_test"]}
    calm, wild = (fit(own, calibrate=False, **more) for own in (block, edited(block, np.s_[[22, 23, 28, 29], 0], 99)))
    assert calm.to_dict()["checks"] == wild.to_dict()["checks"]


@pytest.mark.parametrize(
    ("accepts", "shape", "pieces"),
    [
        (lambda h: 1 < h < 2.2, "interval", [(1, 2.2)]),
        (lambda h: 1 < abs(h) < 2, "split", [(-2, -1), (1, 2)]),
        (lambda h: h > 1, "unbounded", [(1, np.inf)]),
        (lambda h: abs(h) < 1 or h < -500, "unbounded", [(-np.inf, -500), (-1, 1)]),
        (lambda h: False, "empty", []),
    ],
)
def test_a_set_has_its_true_shape(accepts, shape, pieces):
    found = invert(accepts, 1.5, 4.0)
    assert found.shape == shape
    np.testing.assert_allclose(found.pieces, pieces, rtol=0.01)


def test_too_few_periods_give_an_unbounded_set_and_say_so():
    result = fit(factor_block(n_pre=10, n_post=2, effect=9), checks=["conformal"])
    accepted = result.to_dict()["checks"]["conformal"]["set"]
    assert (accepted["shape"], accepted["lower"], accepted["upper"]) == ("unbounded", None, None)
    assert "conformal_set_irregular" in codes(result) and "undefined_values" not in codes(result)


def test_a_staggered_study_is_told_what_to_do():
    result = fit(factor_block(n_treated=2), delays=[0, 2], calibrate=False, checks=["conformal", "t_test"])
    assert result.to_dict()["checks"] == {"conformal": None, "t_test": None}
    assert sum("each cohort alone" in warning["message"] for warning in result.warnings) == 2
