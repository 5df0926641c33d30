"""did, sdid, gsc and mc: against cvxpy, dense regressions, and other implementations' figures."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, codes, edited, engine, factor_block, fit, needs, needs_file
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import synthcli
from synthcli.numerics.completion import Completer
from synthcli.numerics.factors import fit_factors
from synthcli.numerics.ridge_simplex import ridge_simplex
from synthcli.numerics.two_way import TwoWay
from synthcli.panel import Block
from synthcli.reading.datasets import cache_folder

ALL = ["did", "sdid", "gsc", "mc"]
PROP99 = pd.read_csv(ROOT / "data/prop99.csv").eval("law = (state == 'California') and (year >= 1989)")


def study(rows, columns, estimator, donors=None, **options):
    unit, time, outcome, column = columns.split()
    data = {"unit": unit, "time": time, "outcome": outcome}
    spec = {"data": data, "treatment": {"column": column}, "donors": donors or {}, "calibrate": False}
    return synthcli.fit(spec | {"estimator": estimator, "options": options}, rows, jobs=1)


def prop99(estimator, rows=PROP99, **options):
    return study(rows, "state year cigsale law", estimator, **options)


def details(result):
    return result.to_dict()["details"]


def dummies(seen):
    periods, units = np.nonzero(seen)
    return np.hstack([np.eye(len(seen))[periods], np.eye(seen.shape[1])[units]])


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(2, 40), st.sampled_from([2, 9, 70, 150]), st.sampled_from([1e-4, 0.1, 30]))
def test_the_ridge_on_the_simplex_equals_cvxpy(seed, n_rows, n_columns, penalty):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(n_rows, n_columns)).cumsum(0), rng.normal(size=n_rows).cumsum()
    w = cp.Variable(n_columns, nonneg=True)
    best = cp.Problem(cp.Minimize(cp.sum_squares(A @ w - b) + penalty * cp.sum_squares(w)), [cp.sum(w) == 1])
    best.solve(cp.CLARABEL)
    ours = ridge_simplex(A, b, penalty)
    assert ours.min() >= 0 and ours.sum() == pytest.approx(1)
    assert ((A @ ours - b) ** 2).sum() + penalty * ours @ ours <= best.value * (1 + 1e-7) + 1e-9


@given(st.integers(0, 999), st.integers(6, 12), st.integers(6, 12), st.sampled_from([0, 0.15]))
def test_two_way_effects_equal_a_regression_on_dummies(seed, T, N, missing):
    rng = np.random.default_rng(seed)
    y, *x = rng.normal(size=(3, T, N))
    seen = rng.random((T, N)) >= missing
    design = np.column_stack([x[0][seen], x[1][seen], dummies(seen)])
    solution = np.linalg.lstsq(design, y[seen])[0]
    two_way = TwoWay(seen, np.array(x))
    np.testing.assert_allclose(two_way.coefficients(y), solution[:2], atol=1e-9)
    np.testing.assert_allclose(two_way.fitted(y)[seen], design @ solution, atol=1e-9)
    np.testing.assert_allclose(two_way.residuals(y)[seen], y[seen] - design @ solution, atol=1e-9)


@pytest.mark.parametrize(("T", "N"), [(7, 11), (11, 7)])
def test_completion_equals_cvxpy_and_its_gap_bounds_an_early_stop(T, N):
    rng = np.random.default_rng(T)
    x = rng.normal(size=(T, N))
    y = rng.normal(size=(T, 2)) @ rng.normal(size=(2, N)) + x + 0.3 * rng.normal(size=(T, N))
    seen = rng.random((T, N)) > 0.2
    L, a, b, beta = cp.Variable((T, N)), cp.Variable((T, 1)), cp.Variable((1, N)), cp.Variable()
    misses = cp.multiply(seen, y - L - beta * x - a @ np.ones((1, N)) - np.ones((T, 1)) @ b)
    best = cp.Problem(cp.Minimize(cp.sum_squares(misses) / seen.sum() + 0.02 * cp.normNuc(L))).solve(cp.CLARABEL)
    completer = Completer(y, TwoWay(seen, x[None]))
    solved, early = completer.solve(0.02, 1e-10, 9999), completer.solve(0.02, 1e-10, 3)
    assert solved.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(solved.low_rank, L.value, atol=2e-3)
    assert early.objective * (1 - early.gap) <= best < early.objective * (1 - 1e-5)
    assert completer.solve(1.001 * completer.largest_penalty, 1e-10, 99).rank == 0


def test_factors_with_holes_and_a_covariate_equal_general_least_squares():
    rng = np.random.default_rng(3)
    T, N = 9, 8
    f, loading, x = rng.normal(size=T), rng.normal(size=N), rng.normal(size=(T, N))
    y = np.outer(f, loading) + 2 * x + 0.1 * rng.normal(size=(T, N))
    seen = rng.random((T, N)) > 0.12

    def fitted(v):
        a, g, b, h, beta = np.split(v, np.cumsum([T, T, N, N]))
        return np.add.outer(a, b) + np.outer(g, h) + beta * x

    start = np.concatenate([np.zeros(T), f, np.zeros(N), loading, [2]])
    best = least_squares(lambda v: (y - fitted(v))[seen], start, xtol=1e-14, ftol=1e-14).x
    model = fit_factors(np.where(seen, y, np.nan), x[None], 1)
    assert model.converged and model.coefficients[0] == pytest.approx(best[-1], abs=1e-5)
    np.testing.assert_allclose(model.fitted[seen], fitted(best)[seen], atol=1e-4)


def test_did_is_the_coefficient_of_a_two_way_regression():
    block = factor_block(n_treated=3, effect=2)
    on = np.zeros_like(block.outcomes)
    on[block.n_pre :, :3] = 1
    design = np.column_stack([on.ravel(), dummies(np.ones(on.shape, bool))])
    assert fit(block, "did").att == pytest.approx(np.linalg.lstsq(design, block.outcomes.ravel())[0][0])


def test_prop99():
    sdid = prop99("sdid")
    assert (sdid.att, details(sdid)["standard_error"]) == pytest.approx((-15.605399, 9.371180), abs=1e-6)
    assert list(sdid.tables["time_weights"].weight[-3:]) == pytest.approx([0.36647, 0.20645, 0.42708], abs=1e-5)
    assert "pre_period_offset" not in codes(sdid)
    assert prop99("did").att == pytest.approx(-27.349111, abs=1e-6)
    assert prop99("mc", **{"lambda": 0.05}).att == pytest.approx(-20.021323, abs=1e-5)
    assert list(prop99("gsc", draws=0).tables["validation"].att[1:3]) == pytest.approx([-13.8912, -0.4042], abs=1e-4)


def test_prop99_with_a_tenth_of_its_donor_cells_missing():
    absent = ((pd.factorize(PROP99.state, sort=True)[0] + PROP99.year) % 10 == 0) & (PROP99.state != "California")
    assert prop99("mc", PROP99[~absent], draws=0, **{"lambda": 0.05}).att == pytest.approx(-20.044755, abs=1e-5)


@needs_file("reference/quota.csv")
def test_quota():
    rows, columns = pd.read_csv(cache_folder() / "reference/quota.csv"), "country year womparl quota"
    assert study(rows, columns, "sdid", draws=0).att == pytest.approx(8.038142, abs=1e-6)
    complete = rows.groupby("country").filter(lambda own: own.lngdp.notna().all())
    assert study(complete, columns, "sdid", draws=0, covariates=["lngdp"]).att == pytest.approx(8.059349, abs=1e-6)
    first = rows[rows.quota == 1].groupby("country").year.min()
    others = {"exclude": list(first.index[~first.isin([2002, 2003])])}
    two_cohorts = study(rows, columns, "sdid", others, variance="jackknife")
    assert details(two_cohorts)["standard_error"] == pytest.approx(6.004006, abs=1e-6)


@needs("castle")
@pytest.mark.parametrize(("variance", "error"), [("bootstrap", 0.038), ("placebo", 0.058)])
def test_castle(variance, error):
    result = study(pd.read_csv(cache_folder() / "castle.csv"), "state year l_homicide post", "sdid", variance=variance)
    assert result.att == pytest.approx(0.053618, abs=1e-6)
    assert details(result)["standard_error"] == pytest.approx(error, rel=0.17)  # 3.3 errors of 200 draws


@needs_file("reference/turnout.csv")
def test_turnout():
    rows, columns = pd.read_csv(cache_folder() / "reference/turnout.csv"), "abb year turnout policy_edr"
    plain = study(rows, columns, "gsc")
    assert (plain.att, details(plain)["factors"]) == (pytest.approx(5.130493, abs=1e-6), 2)
    assert list(plain.tables["validation"].mspe[:4]) == pytest.approx([20.6814, 11.95, 10.3319, 11.4086], abs=1e-4)
    assert details(plain)["standard_error"] == pytest.approx(2.27, rel=0.25) and "fragile_to_factors" in codes(plain)
    adjusted = study(rows, columns, "gsc", draws=0, covariates=["policy_mail_in", "policy_motor"])
    assert adjusted.att == pytest.approx(4.895780, abs=1e-5)


def with_covariate(block, x):
    return replace(block, outcomes=block.outcomes + 3 * x, covariates={"x": x})


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("delays", [0, [0, 0, 2]])
def test_a_covariate_that_jumps_with_the_treatment_is_adjusted_for(name, delays):
    block = factor_block(n_donors=20, n_treated=3)
    x = np.random.default_rng(0).normal(size=block.outcomes.shape)
    x[block.n_pre :, :3] += 2
    block = with_covariate(block, x)
    adjusted, plain = (fit(block, name, delays, calibrate=False, options={"covariates": own}) for own in (["x"], []))
    assert abs(adjusted.att) < 0.3 and plain.att > 4
    assert list(adjusted.tables["coefficients"].coefficient)[0] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("name", ALL)
def test_a_covariate_that_is_fixed_for_each_unit_is_named_and_changes_nothing(name):
    block = factor_block(effect=2)
    block = replace(block, covariates={"x": np.ones_like(block.outcomes) * np.arange(9) / 7})
    result = fit(block, name, calibrate=False, options={"covariates": ["x"]})
    assert "covariate_absorbed" in codes(result)
    assert result.att == pytest.approx(fit(block, name, calibrate=False).att, rel=1e-6)


def test_a_hole_in_a_covariate_is_refused_or_left_out():
    x = np.random.default_rng(0).normal(size=(30, 9))
    block = with_covariate(factor_block(effect=2), x.copy())
    block.covariates["x"][3, 2] = np.nan
    with pytest.raises(synthcli.DataError, match="c2.*donors.exclude"):
        fit(block, "sdid", options={"covariates": ["x"]})
    for name in ("gsc", "mc"):
        assert fit(block, name, options={"covariates": ["x"]}).att == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("name", ["gsc", "mc"])
def test_an_unbalanced_panel_is_taken_unless_a_period_has_no_donor(name):
    block = factor_block(n_donors=20, effect=2)
    holed = edited(edited(edited(block, np.s_[:9, 3:6], np.nan), np.s_[26:, 7:9], np.nan), np.s_[:4, 0], np.nan)
    assert fit(holed, name).att == pytest.approx(fit(block, name, calibrate=False).att, abs=0.15)
    with pytest.raises(synthcli.DataError, match="cannot compare the values for 27 with the rest"):
        fit(edited(block, np.s_[26, 1:], np.nan), name)


@pytest.mark.parametrize(
    ("name", "options"),
    [*(("did", {"variance": way}) for way in ("placebo", "bootstrap", "jackknife")), ("gsc", {"factors": 0})],
)
def test_a_standard_error_is_the_textbook_one_for_independent_noise(name, options):
    noise = np.random.default_rng(5).normal(size=(30, 360))
    result = fit(
        Block.from_arrays(noise[:, :120], noise[:, 120:], 20), name, calibrate=False, options=options | {"draws": 300}
    )
    expected = np.sqrt((1 / 120 + 1 / (120 if options.get("variance") == "placebo" else 240)) * (1 / 20 + 1 / 10))
    assert details(result)["standard_error"] == pytest.approx(expected, rel=0.17)


@pytest.mark.parametrize(("n_treated", "method"), [(1, "placebo"), (9, "placebo"), (10, "bootstrap")])
def test_the_default_variance_suits_the_number_of_treated_units(n_treated, method):
    assert details(fit(factor_block(n_donors=20, n_treated=n_treated), "sdid", calibrate=False))["variance"] == method


@pytest.mark.parametrize("options", [{"variance": "jackknife"}, {"variance": "bootstrap"}, {"draws": 0}])
def test_a_standard_error_that_cannot_be_had_is_explained(options):
    result = fit(factor_block(), "sdid", calibrate=False, options=options)
    assert result.to_dict()["intervals"]["model"] is None and "no_model_interval" in codes(result)


def test_pooling_leaves_sdid_as_it_is():
    block = factor_block(n_treated=3)
    pooled = fit(block, "sdid", calibrate=False, treatment={"column": "treated", "pool": "mean"})
    assert pooled.att == fit(block, "sdid", calibrate=False).att


def test_more_factors_than_the_panel_allows_and_an_unfinished_solver_are_reported():
    assert "factors_reduced" in codes(fit(factor_block(), "gsc", calibrate=False, options={"factors": 20}))
    assert not engine("mc", max_iter=2).predict(factor_block()).converged
    assert "not_converged" in codes(fit(factor_block(), "mc", calibrate=False, options={"max_iter": 2}))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("size", [0.2, 1, 5])
def test_a_unit_of_another_size_is_warned_of_unless_the_outcome_is_logged(name, size):
    block = factor_block()
    block = edited(block, np.s_[:, 0], size * block.outcomes[:, 0])
    assert ("unlike_in_size" in codes(fit(block, name, calibrate=False))) == (size != 1)
    assert "unlike_in_size" not in codes(fit(block, name, calibrate=False, data={"transform": "log"}))
    assert size == 1 or "calibration_unreliable" in codes(fit(block, name))
