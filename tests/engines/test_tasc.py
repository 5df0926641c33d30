import numpy as np
import oracles
import pytest
from helpers import PROP99, analysed, codes, edited, engine, factor_block, needs, shipped_block
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import synthcli
from synthcli.engines.tasc.diagnostics import ljung_box, normality
from synthcli.engines.tasc.em import Model, learn, m_step
from synthcli.engines.tasc.forecast import Forecaster
from synthcli.engines.tasc.smoother import Observations, Parameters, evidence, smooth
from synthcli.panel import Block
from synthcli.replicate.tasc.generators import StateSpace
from synthcli.spec.load import load_study
from synthcli.support.workers import Workers
from synthcli.workflows.run import run_study


def random_model(seed, T, N, d, full_R, missing):
    rng = np.random.default_rng(seed)

    def covariance(size):
        root = rng.standard_normal((size, size))
        return root @ root.T / size + 0.3 * np.eye(size)

    A, H = rng.standard_normal((d, d)) * 0.8 / np.sqrt(d), rng.standard_normal((N, d))
    R = covariance(N) if full_R else rng.uniform(0.2, 2, N)
    y = np.where(rng.random((T, N)) < missing, np.nan, rng.standard_normal((T, N)))
    return y, Parameters(A, H, covariance(d), R, rng.standard_normal(d), covariance(d))


def model(d, iterations, diagonal=True):
    return Model(d=d, iterations=iterations, tolerance=None, diagonal_Q=diagonal, diagonal_R=diagonal)


def textbook(y, theta):
    R = theta.R if theta.R.ndim == 2 else np.diag(theta.R)
    return oracles.kalman_smoother(y, theta.A, theta.H, theta.Q, R, theta.m0, theta.P0)


@given(
    st.integers(0, 999),
    st.integers(1, 60),
    st.integers(1, 7),
    st.integers(1, 4),
    st.booleans(),
    st.sampled_from([0, 0.2, 0.8]),
)
def test_the_smoother_equals_kalman_and_rts(seed, T, N, d, full_R, missing):
    y, theta = random_model(seed, T, N, d, full_R, missing)
    fast = smooth(theta, evidence(Observations(y), theta))
    for got, expected in zip((fast.means, fast.covariances, fast.lagged, fast.log_likelihood), textbook(y, theta)):
        np.testing.assert_allclose(got, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("full_R", [False, True])
def test_hiding_a_unit_equals_its_cells_being_missing(full_R):
    y, theta = random_model(1, 12, 5, 2, full_R, 0.1)
    fast = smooth(theta, evidence(Observations(y), theta, without=[3]))
    y[:, 3] = np.nan
    np.testing.assert_allclose(fast.means, textbook(y, theta)[0], atol=1e-9)


@pytest.mark.parametrize("diagonal", [True, False])
def test_the_m_step_equals_the_papers_formulas(diagonal):
    y, theta = random_model(2, 15, 4, 2, False, 0)
    m, P, lagged, _ = textbook(y, theta)
    Sigma, Phi = ((P[part].sum(0) + m[part].T @ m[part]) / 15 for part in (np.s_[1:], np.s_[:-1]))
    B, C, D = y.T @ m[1:] / 15, (lagged.sum(0) + m[1:].T @ m[:-1]) / 15, y.T @ y / 15
    A, H = C @ np.linalg.inv(Phi), B @ np.linalg.inv(Sigma)
    Q, R = Sigma - C @ A.T - A @ C.T + A @ Phi @ A.T, D - H @ B.T - B @ H.T + H @ Sigma @ H.T
    data = Observations(y)
    new = m_step(data, smooth(theta, evidence(data, theta)), theta.m0, model(2, 1, diagonal), np.zeros(4), 0.0)
    expected = (A, H, np.diag(np.diag(Q)), np.diag(R)) if diagonal else (A, H, Q, R)
    for got, value in zip((new.A, new.H, new.Q, new.R), expected):
        np.testing.assert_allclose(got, value, atol=1e-9)


@pytest.mark.parametrize(("missing", "diagonal"), [(0, True), (0.15, True), (0, False)])
def test_em_never_lowers_the_likelihood(missing, diagonal):
    rng = np.random.default_rng(0)
    y = StateSpace(n_donors=7, d=2).draw(rng).outcomes
    y[rng.random(y.shape) < missing] = np.nan
    trace = learn(y, model(2, 40, diagonal)).log_likelihoods
    assert np.diff(trace).min() > -1e-8 and trace[-1] > trace[0]


def test_prop99_gives_the_reference_figures():
    result = synthcli.fit(PROP99)
    assert (result.att, result.to_dict()["pre_rmse"]) == pytest.approx((-17.252, 1.147), abs=6e-4)
    path = result.counterfactual.set_index("time").counterfactual
    assert list(path[[1989, 1995, 2000]]) == pytest.approx([86.56, 78.48, 64.71], abs=6e-3)
    assert {"parameters", "states"} <= set(result.tables)
    assert {"log_likelihood", "ljung_box", "A_halves", "spectral_radius"} <= set(result.to_dict()["details"])


@needs("prop99_50_states")
def test_fifty_states_give_the_published_figures():
    document = run_study(load_study(PROP99, ["data.dataset=prop99_50_states"]), Workers()).to_dict()
    assert (document["att"], document["pre_rmse"]) == pytest.approx((-16.793, 0.767), abs=6e-4)


def test_the_att_interval_uses_the_covariance_between_periods():
    block = factor_block(n_donors=3, n_pre=12, n_post=5, noise=1)
    forecaster = Forecaster(block.outcomes, 12, model(2, 5))
    theta, y = forecaster.theta, edited(block, np.s_[12:, 0], np.nan).outcomes
    joint = oracles.dense_state_covariance(y, theta.A, theta.H, theta.Q, np.diag(theta.R), theta.P0)
    average = np.kron((np.arange(18) > 12) / 5, theta.H[0])
    deviation = forecaster.scale * np.sqrt(average @ joint @ average + theta.R[0] / 5)
    interval = engine("tasc", d=2, n_em_iter=5).fit(block).interval
    assert interval.upper - interval.lower == pytest.approx(2 * stats.norm.ppf(0.975) * deviation, rel=1e-7)


def test_the_band_holds_where_the_model_is_true():
    inside = []
    for seed in range(20):
        block = StateSpace(n_donors=12, n_pre=150, n_post=20, d=2).draw(np.random.default_rng(seed))
        prediction = engine("tasc", 0.1, d=2, n_em_iter=15).predict(block)
        inside.append(((prediction.lower < block.treated) & (block.treated < prediction.upper))[150:])
    assert 0.84 < np.mean(inside) < 0.94


def test_auto_finds_at_least_the_true_dimension():
    estimate = engine("tasc", n_em_iter=10).fit(StateSpace(n_donors=20, d=3, r=0.01).draw(np.random.default_rng(0)))
    assert 3 <= estimate.details["d"] <= 5 and "validation" in {table.name for table in estimate.tables}


def test_em_tol_stops_early_and_an_unmet_one_warns():
    block = shipped_block("prop99_tasc")
    early, unmet = (engine("tasc", d=2, n_em_iter=200, em_tol=tol).fit(block) for tol in (1e-2, 1e-12))
    assert early.details["iterations"] < 200 and "not_converged" not in codes(early)
    assert unmet.details["iterations"] == 200 and "not_converged" in codes(unmet)


@pytest.mark.parametrize(("options", "warns"), [({"em_tol": 1e-12}, True), ({"em_tol": 1e-2}, False), ({}, False)])
def test_placebos_that_do_not_meet_em_tol_are_counted(options, warns):
    analysis = analysed(engine("tasc", d=2, n_em_iter=200, **options), shipped_block("prop99_tasc"))
    assert analysis.placebos.unconverged == 38 * warns
    assert ("placebos_not_converged" in codes(analysis)) == warns


def test_a_full_r_with_more_units_than_periods_is_shrunk_and_says_so():
    block = shipped_block("prop99_tasc")
    estimate = engine("tasc", d=2, diagonal_R=False, diagonal_Q=False).fit(block)
    assert "r_shrunk" in codes(estimate) and -30 < estimate.prediction.att(block) < -10


def test_holes_in_any_unit_and_period_move_the_estimate_little():
    block = factor_block(n_donors=15, n_pre=40, effect=2)
    holed = edited(block, np.random.default_rng(0).random(block.outcomes.shape) < 0.15, np.nan)
    assert engine("tasc", d=2).fit(holed).prediction.att(holed) == pytest.approx(2, abs=0.3)


def test_ljung_box_tells_noise_from_a_random_walk():
    noise = np.random.default_rng(0).standard_normal((200, 400))
    assert 0.03 < np.mean(ljung_box(noise).p_values < 0.05) < 0.09
    assert max(ljung_box(noise.cumsum(0)).p_values) < 1e-6


def test_too_large_a_dimension_is_refused():
    with pytest.raises(synthcli.SpecError, match="at most 8"):
        engine("tasc", d=9).check(factor_block())


def test_a_fit_that_collapses_onto_a_large_unit_is_flagged():
    block = factor_block(n_donors=20, n_pre=30, noise=0.3)
    large = edited(block, np.s_[:, 0], 30 * block.treated[:, 0])
    assert "collapsed_fit" in codes(engine("tasc", d=3).fit(large)) - codes(engine("tasc", d=2).fit(block))


def test_the_change_in_parameters_is_recorded_at_each_iteration():
    y = StateSpace(n_donors=9, d=2).draw(np.random.default_rng(0)).outcomes[:50]
    second, third = (learn(y, model(2, iterations)) for iterations in (2, 3))
    moved = max(np.abs(third.theta.A - second.theta.A).max(), np.abs(third.theta.H - second.theta.H).max())
    assert third.changes == pytest.approx([*second.changes, moved])


def test_the_normality_test_is_jarque_and_beras():
    residuals = stats.zscore(np.random.default_rng(0).standard_t(5, (80, 2)))
    assert normality(residuals).p_values == pytest.approx(stats.jarque_bera(residuals, axis=0).pvalue)


def one_state(persistence, shocks):
    """Twenty units that follow one state closely, with ten periods after the treatment."""
    rng = np.random.default_rng(1)
    state = np.zeros(len(shocks))
    for t in range(1, len(state)):
        state[t] = persistence[t] * state[t - 1] + shocks[t]
    y = np.outer(state, rng.uniform(1, 2, 20)) + 0.1 * rng.standard_normal((len(state), 20))
    return Block.from_arrays(y[:, 0], y[:, 1:], len(state) - 10)


def test_a_rare_large_shock_shows_in_the_qq_table_and_is_warned_of():
    shocks = np.random.default_rng(0).standard_normal(110)
    assert "states_not_normal" not in codes(engine("tasc", d=1).fit(one_state(np.full(110, 0.5), shocks)))
    shocks[40] = 12
    estimate = engine("tasc", d=1).fit(one_state(np.full(110, 0.5), shocks))
    qq = next(table for table in estimate.tables if table.name == "qq").columns
    assert "states_not_normal" in codes(estimate) and np.abs(qq["residual"]).max() > 2 * qq["normal"].max()


def test_each_half_gets_its_own_dynamics():
    block = one_state(np.where(np.arange(410) < 200, 0.8, -0.5), np.random.default_rng(0).standard_normal(410))
    halves = engine("tasc", d=1).fit(block).details["A_halves"]
    assert [halves["first"][0][0], halves["second"][0][0]] == pytest.approx([0.8, -0.5], abs=0.12)
