from dataclasses import replace

import cvxpy as cp
import numpy as np
import oracles
import pytest
from helpers import SPECS, codes, edited, engine, needs
from hypothesis import given, settings
from hypothesis import strategies as st

import synthcli
from synthcli.engines.dscar.recursion import Paths
from synthcli.numerics.empirical_likelihood import empirical_likelihood
from synthcli.panel import Block
from synthcli.replicate.dscar.generators import SmallAutoregression, Stations
from synthcli.replicate.generators import autoregression, with_effect
from synthcli.spec.load import load_study
from synthcli.support.workers import Workers
from synthcli.workflows.run import run_study

BOTH = {"exog_covariates": ["x1", "x2"]}


def alert(colour, *overrides):
    study = load_study(SPECS / f"beijing_{colour}_dscar.yaml", ["options.placebo_reps=20", *overrides])
    return run_study(study, Workers())


def stations(seed=0, **sizes):
    return Stations(**{"n_pre": 10, "n_post": 4} | sizes).draw(np.random.default_rng(seed))


@needs("beijing_orange", "beijing_red")
@pytest.mark.parametrize(
    ("colour", "overrides", "figures"),
    [
        ("orange", [], (-33.783, -24.29)),
        ("red", [], (-70.411, -26.16)),
        ("red", ["options.lagged_outcome=null"], (-55.701, -21.89)),
    ],
)
def test_the_beijing_alerts_with_both_tests(colour, overrides, figures):
    document = alert(colour, *overrides).to_dict()
    assert (round(document["att"], 3), round(document["att_percent"], 2)) == figures
    assert document["details"]["standard_error"] > 0 and document["details"]["pre_period_test"]["tested"] >= 47


@needs("beijing_red")
def test_the_red_alert_names_its_two_doubtful_cells():
    warnings = {w["code"]: w["message"] for w in alert("red").warnings}
    assert all(text in warnings["lag_mismatch"] for text in ("2 cells", "57 at hour_eps 42", "57 at hour_eps 66"))
    assert "24 of 24" in warnings["inexact_match"]


@settings(max_examples=25)
@given(st.integers(0, 9999), st.integers(1, 4), st.integers(8, 40))
def test_empirical_likelihood_equals_cvxpy(seed, k, n):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((k, n))
    z = Z - (Z @ rng.dirichlet(np.ones(n)))[:, None]
    weights, found = empirical_likelihood((z * 10.0 ** rng.integers(-4, 4, (k, 1)))[None], np.ones((1, n), bool))
    assert found[0]
    np.testing.assert_allclose(weights[0], oracles.empirical_likelihood(z), atol=1e-4)


@pytest.mark.parametrize(("target", "code"), [(4.0, "el_fallback"), (5.0, "inexact_match")])
def test_a_target_on_or_outside_the_hull_falls_back_and_says_so(target, code):
    block = Block.from_arrays(np.full(6, target), np.tile([1.0, 2, 3, 4], (6, 1)), 5)
    estimate = engine("dscar", placebo_reps=0).fit(block)
    assert code in codes(estimate) and estimate.prediction.counterfactual[-1, 0] == pytest.approx(4)


def test_the_recursion_equals_a_plain_loop_over_cvxpy():
    block = with_effect(SmallAutoregression().draw(np.random.default_rng(1)), 2)
    y, x, path = block.outcomes, block.covariates["x1"], {}
    for t in range(20, 30):
        Z = np.array([y[t - 1, 1:], x[t, 1:]])
        z = Z - np.array([[path.get(t - 1, y[t - 1, 0])], [x[t, 0]]])
        V = np.abs(np.linalg.lstsq(np.column_stack([Z.T, np.ones(7)]), y[t, 1:])[0][:2])
        w = cp.Variable(7, nonneg=True)
        cp.Problem(cp.Minimize(cp.sum_squares((np.sqrt(V)[:, None] * z) @ w)), [cp.sum(w) == 1]).solve(**oracles.TIGHT)
        path[t] = (oracles.empirical_likelihood(z) if np.abs(z @ w.value).mean() < 1e-6 else w.value) @ y[t, 1:]
    fast = engine("dscar", exog_covariates=["x1"]).predict(block).counterfactual[20:, 0]
    np.testing.assert_allclose(fast, list(path.values()), atol=1e-4)


def test_the_normalisation_follows_its_recursion():
    block = stations()
    paths = Paths(engine("dscar", **BOTH)._variables(block), (np.arange(75) < 15)[None], keep_weights=True)
    squares = 1 / 15 + (paths.weights[0] ** 2).sum(1)
    for t in range(11, 14):
        squares[t] += paths.coefficients[0, t, 0] ** 2 * squares[t - 1]
    np.testing.assert_allclose(paths.noise_scale()[0] ** 2, squares)


def test_the_error_falls_as_units_are_added():
    def error(m):
        panels = [with_effect(stations(seed, n_treated=m, n_donors=4 * m), 2) for seed in range(20)]
        return np.sqrt(np.mean([(engine("dscar", **BOTH).predict(block).att(block) - 2) ** 2 for block in panels]))

    assert error(80) < 0.5 * error(5) < 0.4


def test_both_tests_keep_their_size_under_no_effect():
    fits = [
        engine("dscar", seed=s, placebo_reps=19, **BOTH).fit(stations(s, n_treated=8, n_donors=40)) for s in range(60)
    ]
    assert np.mean([fit.interval.p_value <= 0.05 for fit in fits]) < 0.15
    assert np.mean([bool(fit.details["pre_period_test"]["rejected"]) for fit in fits]) < 0.15


def test_the_pre_period_test_finds_an_omitted_confounder():
    block = stations(confounding=0.6, rho=0, n_treated=60, n_donors=600)
    without, matched = (codes(engine("dscar", placebo_reps=0, **options).fit(block)) for options in ({}, BOTH))
    assert "pre_period_test" in without - matched


def test_a_second_lag_removes_the_error_of_a_second_order_process():
    rng = np.random.default_rng(0)
    y = 0.01 * rng.standard_normal((12, 200))
    y[:2] = rng.standard_normal((2, 200)) + np.outer([0.6, -0.4], np.arange(200) < 20)
    y[0::2], y[1::2] = autoregression(y[0::2], 1.0), autoregression(y[1::2], 1.0)
    block = Block.from_arrays(y[:, :20], y[:, 20:], 8)
    one, two = (np.abs(engine("dscar", lags=k).predict(block).gaps(block)[8:]).max() for k in (1, 2))
    assert two < 0.02 and one > 0.2


def test_inference_runs_on_data_with_holes():
    block, rng = with_effect(stations(), 2), np.random.default_rng(0)
    holed = edited(block, rng.random(block.outcomes.shape) < 0.1, np.nan)
    holed = replace(
        holed, covariates={k: np.where(rng.random(v.shape) < 0.05, np.nan, v) for k, v in block.covariates.items()}
    )
    estimate = engine("dscar", placebo_reps=39, **BOTH).fit(holed)
    assert (
        0.5 < estimate.interval.lower < 2 < estimate.interval.upper
        and estimate.details["pre_period_test"]["tested"] == 9
    )


def test_few_controls_give_smaller_placebo_groups():
    estimate = engine("dscar", placebo_reps=19, **BOTH).fit(stations(n_donors=16))
    assert "smaller_placebo_groups" in codes(estimate) and estimate.details["placebo_test"]["group_size"] == 8


def test_the_shipped_study_recovers_its_effect_with_weights_by_period():
    result = run_study(load_study(SPECS / "stations_dscar.yaml", ["options.placebo_reps=39"]), Workers())
    assert result.att == pytest.approx(2, abs=0.3) and set(result.counterfactual.unit) == {"treated mean"}
    np.testing.assert_allclose(result.tables["weights"].groupby("time").weight.sum(), np.ones(36))
    assert result.tables["matches"].exact.sum() > 30


def test_too_many_lags_are_refused():
    with pytest.raises(synthcli.SpecError, match="options.lags"):
        engine("dscar", lags=10).check(stations())


def test_rho_and_the_importances_are_those_of_each_periods_regression():
    block = stations()
    estimate = engine("dscar", placebo_reps=0, **BOTH).fit(block)
    t = 4
    Z = np.column_stack([np.ones(75), block.outcomes[t - 1], block.covariates["x1"][t], block.covariates["x2"][t]])
    coefficients = np.linalg.lstsq(Z, block.outcomes[t])[0][1:]
    table = next(table for table in estimate.tables if table.name == "importance").columns
    rows = table["time"] == block.times[t]
    assert list(table["variable"][rows]) == ["lag 1", "x1", "x2"]
    assert table["coefficient"][rows] == pytest.approx(coefficients)
    assert table["importance"][rows] == pytest.approx(np.abs(coefficients))
    assert estimate.details["rho"][block.periods[t]] == pytest.approx(coefficients[0])


@pytest.mark.parametrize(("clustered", "least", "most"), [(True, 0.8, 1), (False, 0, 0.12)])
def test_treated_neighbours_are_warned_of_and_scattered_units_are_not(clustered, least, most):
    blocks = [stations(seed, n_pre=24, clustered=clustered) for seed in range(40)]
    warned = ["correlated_errors" in codes(engine("dscar", placebo_reps=0, **BOTH).fit(block)) for block in blocks]
    assert least <= np.mean(warned) <= most
