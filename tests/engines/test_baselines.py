from itertools import product

import numpy as np
import pytest
from helpers import SPECS, codes, edited, engine, factor_block, fit, needs, shipped_block
from scipy import special
from scipy.linalg import lapack

import synthcli
from synthcli.engines.cim import sampler
from synthcli.engines.cim.spike_and_slab import update_indicators
from synthcli.panel import Block


def test_sc_on_prop99():
    result = synthcli.fit(SPECS / "prop99_sc.yaml")
    assert (result.att, result.to_dict()["pre_rmse"]) == pytest.approx((-19.514, 1.656), abs=6e-4)
    weights = result.tables["weights"].query("weight > 0").set_index("donor").weight.round(3).to_dict()
    expected = {"Utah": 0.394, "Montana": 0.232, "Nevada": 0.205, "Connecticut": 0.109, "New Hampshire": 0.045}
    assert weights == expected | {"Colorado": 0.015}


def test_rsc_on_prop99():
    result = synthcli.fit(SPECS / "prop99_rsc.yaml")
    assert (result.att, result.to_dict()["pre_rmse"]) == pytest.approx((-17.346, 2.461), abs=6e-4)


def test_rsc_with_holes_equals_the_textbook_steps():
    block = edited(factor_block(), ([2, 27], [3, 5]), np.nan)
    U, values, Vt = np.linalg.svd(np.nan_to_num(block.donors) / (1 - 2 / block.donors.size), full_matrices=False)
    M = U[:, :2] * values[:2] @ Vt[:2]
    weights = np.linalg.solve(M[:24].T @ M[:24] + 0.5 * np.eye(8), M[:24].T @ block.treated[:24])
    estimate = engine("rsc", d=2, ridge=0.5).fit(block)
    np.testing.assert_allclose(estimate.prediction.counterfactual, M @ weights, rtol=1e-9)
    assert "zero_filled" in codes(estimate)


def test_rsc_finds_the_rank():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((70, 3)) @ rng.standard_normal((3, 21)) + 0.05 * rng.standard_normal((70, 21))
    assert 3 <= engine("rsc").fit(Block.from_arrays(y[:, 0], y[:, 1:], 60)).details["d"] <= 6


def test_cim_on_prop99_is_within_monte_carlo_error_of_the_reference():
    block = shipped_block("prop99_tasc")
    effects = [engine("cim", seed=seed).predict(block).att(block) for seed in range(4)]
    assert np.mean(effects) == pytest.approx(-20.95, abs=1.5)


@needs("showroom")
def test_cim_on_the_showroom_is_within_monte_carlo_error_of_the_reference():
    block = shipped_block("showroom_tssc")
    estimate = engine("cim").fit(block)
    assert estimate.prediction.att(block) == pytest.approx(1263, abs=40)
    assert (estimate.interval.lower, estimate.interval.upper) == pytest.approx((760, 1780), abs=100)


def small_regression():
    rng = np.random.default_rng(3)
    X = rng.standard_normal((20, 4)) + rng.standard_normal((20, 1))
    y = X @ [0.8, 0.45, 0.3, 0] + 0.6 * rng.standard_normal(20)
    X, y = ((v - v[:16].mean(0)) / v[:16].std(0, ddof=1) for v in (X, y))
    return X, y


def exact_inclusion(X, y, covariances):
    """By enumeration. `covariances` lists the level's possible covariances, each with its log prior and mean."""
    (n, p), T0 = X.shape, len(y)
    slab = 0.01 / n * (X.T @ X + np.diag(np.diag(X.T @ X))) / 2
    precisions = np.geomspace(1 / 1.2**2, 30, 80)
    models, evidence = np.array(list(product([False, True], repeat=p))), []
    for on in models:
        shape = np.eye(T0) + X[:T0, on] @ np.linalg.solve(slab[np.ix_(on, on)], X[:T0, on].T)
        terms = []
        for precision, (level, log_prior, centre) in product(precisions, covariances):
            S = shape / precision + level
            fit = np.linalg.slogdet(S)[1] + (y - centre) @ np.linalg.solve(S, y - centre)
            terms.append(25 * np.log(precision) - 5 * precision + log_prior - fit / 2)
        evidence.append(special.logsumexp(terms) + on.sum() * np.log(3 / (p - 3)))
    return special.softmax(evidence) @ models


def test_the_indicator_sweep_has_the_exact_posterior():
    X, y = small_regression()
    X, y, rng = np.column_stack([X, np.ones(20)]), y[:16], np.random.default_rng(0)
    model, included = sampler.regression(X, 16, 5), np.zeros((4000, 5), bool)
    for _ in range(25):
        update_indicators(
            model, included, np.tile(y @ X[:16], (4000, 1)), np.full(4000, y @ y), rng.logistic(size=(4000, 5))
        )
    np.testing.assert_allclose(included.mean(0), exact_inclusion(X, y, [(0, 0, 0)]), atol=0.025)


def test_cim_inclusion_probabilities_match_the_exact_posterior():
    X, y = small_regression()
    walk = np.minimum.outer(np.arange(16), np.arange(16))
    levels = [(1 + walk / tau, 16 * np.log(tau) - 16e-4 * tau, y[0]) for tau in np.geomspace(3e3, 3e4, 9)]
    exact = exact_inclusion(np.column_stack([X, np.ones(20)]), y[:16], levels)[:4]
    details = engine("cim", draws=24_000, chains=16).fit(Block.from_arrays(y, X, 16)).details
    assert ((exact > 0.1) & (exact < 0.9)).any()
    np.testing.assert_allclose(list(details["inclusion_probabilities"].values()), exact, atol=0.03)


def test_the_level_is_drawn_from_its_gaussian_posterior():
    rng, rest = np.random.default_rng(0), np.array([0.3, -0.2, 0.8, 0.1])
    B, prior = 40_000, 1 + 0.4**2 * np.minimum.outer(np.arange(4), np.arange(4))
    gain = prior @ np.linalg.inv(prior + 0.5**2 * np.eye(4))
    draws = sampler.draw_level(
        np.tile(rest, (B, 1)),
        np.full(B, 2.0),
        np.full((B, 1), 0.5),
        np.full((B, 1), 0.4),
        rng.standard_normal((2, B, 4)),
    )
    np.testing.assert_allclose(draws.mean(0), 2 + gain @ (rest - 2), atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), prior - gain @ prior, atol=0.005)


def test_chains_that_disagree_give_a_warning():
    assert sampler.split_r_hat(np.random.default_rng(0).standard_normal((200, 4))) < 1.02
    assert "not_converged" in codes(engine("cim", draws=100, warmup=0, chains=16).fit(shipped_block("prop99_tasc")))


def test_a_failed_factorisation_stops_causal_impact(monkeypatch):
    monkeypatch.setattr(lapack, "dptsv", lambda diagonal, link, right: (diagonal, link, right, 1))
    with pytest.raises(synthcli.EstimationError, match="not positive definite"):
        fit(factor_block(), "cim")
