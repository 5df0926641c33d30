"""The member of `auto` that learns over time, and the controls and holidays that come with it."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, edited, engine, factor_block
from hypothesis import given, settings
from hypothesis import strategies as st

import synthcli
from synthcli.engines.gp.kernels import KERNELS
from synthcli.engines.gp.members import OVER_TIME
from synthcli.numerics.subset_ridge import Priors, SubsetRidge
from synthcli.panel import Block
from synthcli.panel.draws import Group

DAYS = pd.date_range("2022-01-01", "2023-07-09")
N_PRE = len(DAYS) - 14


def shops(seed, n_shops=4, **columns):
    """Each shop has a week of its own, which no other shop can show. The first is treated, with no effect."""
    rng = np.random.default_rng(seed)
    weeks = 15 * rng.standard_normal((7, n_shops))
    common = 0.5 * rng.standard_normal((len(DAYS), 1)).cumsum(0)
    sales = 200 + weeks[DAYS.day_of_week] + common + rng.standard_normal((len(DAYS), n_shops))
    grids = {"shop": [f"s{shop}" for shop in range(n_shops)], "day": DAYS.to_numpy()[:, None], "sales": sales}
    return pd.DataFrame({name: np.broadcast_to(own, sales.shape).ravel() for name, own in (grids | columns).items()})


def study(frame, estimator="auto", calibrate=False, **data):
    spec = {
        "data": {"unit": "shop", "time": "day", "outcome": "sales", **data},
        "treatment": {"units": ["s0"], "start": str(DAYS[N_PRE].date())},
        "estimator": estimator,
        "calibrate": calibrate,
    }
    return synthcli.fit(spec, frame, jobs=1)


def daily_error(result):
    return np.sqrt((result.tables["effects"].effect ** 2).mean())


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(3, 12), st.integers(3, 15), st.integers(0, 2))
def test_the_regression_without_some_donors_equals_dense_gaussian_conditioning(seed, N, n, n_left_out):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((N, n)), rng.standard_normal(n)
    sets = rng.permutation(N)[None, :n_left_out]
    ridge = SubsetRidge(X, Priors(0.7, np.array([2.0]), np.array([0.3])))
    found = ridge.fit(y[None, None], sets)

    kept = np.setdiff1d(np.arange(N), sets)
    prior_mean, prior = np.full(len(kept), 0.7 / len(kept)), 0.3 * np.eye(len(kept)) + 2.0 / len(kept) ** 2
    covariance, residual = np.eye(n) + X[kept].T @ prior @ X[kept], y - prior_mean @ X[kept]
    weights = np.linalg.solve(covariance, residual)
    expected = np.zeros(N)
    expected[kept] = prior_mean + prior @ X[kept] @ weights
    np.testing.assert_allclose(ridge.averaged(found, np.ones((1, 1, 1)), sets)[0, 0], expected, atol=1e-8)
    log_likelihood = -(np.linalg.slogdet(covariance)[1] + (n - 1) * np.log(residual @ weights)) / 2
    assert found.log_likelihood.item() == pytest.approx(log_likelihood)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_variance_of_a_change_is_the_sum_over_its_steps(kernel):
    steps = kernel.step_covariance(6)[np.abs(np.subtract.outer(np.arange(6), np.arange(6)))]
    np.testing.assert_allclose(kernel.change_variance(7), [steps[:lag, :lag].sum() for lag in range(7)])


@pytest.mark.parametrize("n_shops", [2, 4])
def test_a_season_that_no_donor_shares_is_learnt_from_the_units_own_past(n_shops):
    frame = shops(0, n_shops)
    result = study(frame)
    assert daily_error(result) < 2.5 and daily_error(study(frame, "gp")) > 6
    assert result.tables["members"].set_index("member").weight[OVER_TIME] > 0.9


def test_days_that_are_left_out_do_not_shift_the_week():
    assert daily_error(study(shops(0), skip_periods=["2023-06-20", "2023-06-21", "2023-06-22"])) < 2.5


@pytest.mark.parametrize("n_shops", [2, 3, 4, 8])
def test_a_shock_to_all_shops_widens_the_interval_or_gets_a_warning(n_shops):
    calm = shops(1, n_shops)
    result = study(calm.assign(sales=calm.sales + 15 * (calm.day >= DAYS[N_PRE])), calibrate=True)
    assert ("donors_moved" in codes(result)) == (n_shops < 7)
    assert n_shops < 4 or result.interval.lower < 0 < result.interval.upper
    assert "donors_moved" not in codes(study(calm))


def test_a_holiday_of_the_treated_shop_alone_is_learnt():
    frame = shops(2)
    holidays = ["2022-01-17", "2022-05-30", "2022-07-04", "2022-09-05", "2023-01-16", "2023-05-29", "2023-07-04"]
    frame.loc[frame.day.isin(pd.to_datetime(holidays)) & (frame.shop == "s0"), "sales"] -= 40
    with_them, without = (study(frame, holidays=own).tables["effects"].effect.min() for own in (holidays, []))
    assert with_them > -8 and without < -30


@pytest.mark.parametrize("is_shared", [False, True], ids=["each shop's own", "one for all"])
def test_a_control_that_moves_after_the_start_is_not_taken_for_the_effect(is_shared):
    """The price falls by 3 as the treatment begins, and that alone adds 12 to the treated shop's sales."""
    price = np.random.default_rng(0).standard_normal((len(DAYS), 1 if is_shared else 4))
    price[N_PRE:, 0] -= 3
    frame = shops(3, price=price)
    frame["sales"] -= frame.price * frame.shop.map({"s0": 4, "s1": 1, "s2": -1, "s3": 0})
    frame["sales"] += 5 * ((frame.shop == "s0") & (frame.day >= DAYS[N_PRE]))
    result = study(frame, calibrate=True, controls=["price"])
    assert result.att == pytest.approx(5, abs=2) and 2 < result.interval.lower < 5 < result.interval.upper < 9
    assert result.to_dict()["details"]["chosen"] == "stack" and "control_breaks" in codes(result)
    assert is_shared or study(frame).att > 14


def test_a_control_with_a_hole_after_the_start_is_refused_by_name():
    frame = shops(0, price=np.random.default_rng(0).standard_normal((len(DAYS), 4)))
    frame.loc[(frame.shop == "s0") & (frame.day == "2023-07-01"), "price"] = np.nan
    with pytest.raises(synthcli.DataError, match="price has no value in 2023-07-01"):
        study(frame, controls=["price"])


def test_nothing_that_a_placebo_does_after_the_start_reaches_its_own_forecast():
    block, groups = factor_block(), [Group((1, 4), (1, 4))]
    shocked = edited(block, np.s_[24:, [2, 5]], 1e3)
    before, after = (engine("auto").predict_groups(own, groups)[0].counterfactual for own in (block, shocked))
    np.testing.assert_allclose(after, before, rtol=1e-7)


def test_a_history_longer_than_the_kernels_reach_is_fitted_throughout():
    y = np.random.default_rng(0).standard_normal((1_110, 3)) + 50
    block = Block.from_arrays(y[:, 0], y[:, 1:], 1_100)
    gaps = engine("auto").predict(block).gaps(block)
    assert 0.8 < gaps[1:300].std() < 2 and 0.8 < gaps[300:].std() < 1.3


@pytest.mark.parametrize("n_pre", [2, 3, 7])
def test_controls_with_a_history_too_short_to_test_them_give_a_saved_run(n_pre):
    frame = shops(0, 3, price=np.random.default_rng(0).standard_normal((len(DAYS), 3)))
    result = study(frame[frame.day >= DAYS[N_PRE - n_pre]], calibrate=True, controls=["price"])
    assert synthcli.load_run(result.save("run", plots=False)).att == result.att
