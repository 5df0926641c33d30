"""Placebos that share their work give what refits from scratch give."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import factor_block
from hypothesis import given, settings
from hypothesis import strategies as st

from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Engine
from synthcli.engines.registry import create
from synthcli.numerics.arrays import rms, stream
from synthcli.numerics.factors import fit_factors
from synthcli.numerics.gram import simplex_among
from synthcli.numerics.least_squares import simplex_fit
from synthcli.panel.draws import Group
from synthcli.support.errors import DataError

SINGLES = [Group((donor,), (donor,)) for donor in (0, 17, 60)]
TRIPLES = [Group((3, 9, 40), (3, 9, 40, 41)), Group((1, 2, 5), (1, 2, 5, 70))]


@pytest.mark.parametrize("groups", [SINGLES, TRIPLES])
@pytest.mark.parametrize(("n_donors", "n_pre"), [(200, 50), (75, 160)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sdid", {}),
        ("gsc", {}),
        ("gsc", {"factors": 2}),
        ("ascm", {"lambda_": 3.0}),
        ("ascm", {"lambda_": 0.01, "fixed_effects": True}),
    ],
)
def test_the_shortcut_gives_the_refit_and_its_band(monkeypatch, name, options, n_donors, n_pre, groups):
    block = factor_block(n_donors=n_donors, n_pre=n_pre, n_treated=len(groups[0].targets))
    engine = create(name, **options)
    slow = [engine.refit(block.placebo(group.targets, group.left_out)) for group in groups]
    monkeypatch.setattr(Engine, "_from_scratch", None)
    for ours, theirs in zip(engine.predict_groups(block, groups), slow, strict=True):
        np.testing.assert_allclose(ours.counterfactual, theirs.counterfactual, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(ours.upper, theirs.upper, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("name", "options"), [("sdid", {}), ("ascm", {"lambda_": 3.0})])
def test_copied_donors_get_the_same_answer_as_from_scratch(name, options):
    block = factor_block(n_donors=200, n_pre=50)
    outcomes = block.outcomes.copy()
    outcomes[: block.n_pre, 101:] = outcomes[: block.n_pre, 1:101]
    block = replace(block, outcomes=outcomes)
    engine = create(name, **options)
    for group, ours in zip(SINGLES, engine.predict_groups(block, SINGLES, band=False)):
        theirs = engine.refit(block.placebo(group.targets, group.left_out))
        np.testing.assert_allclose(ours.counterfactual, theirs.counterfactual, rtol=1e-6, atol=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(20, 60), st.integers(3, 25))
def test_pivoting_finds_the_exact_simplex_fit(seed, n_rows, n_columns):
    X = stream(seed).standard_normal((n_rows, n_columns))
    weights = simplex_among(X.T @ X, np.array([0]), np.array([0]))
    np.testing.assert_allclose(weights, np.append(0, simplex_fit(X[:, 1:] - X[:, :1])), atol=1e-9)


def test_hurried_rounds_reach_the_same_factor_model():
    rng = stream(3)
    values = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 40)) + 0.3 * rng.standard_normal((30, 40))
    values[rng.random(values.shape) < 0.1] = np.nan
    plain, hurried = (fit_factors(values, np.empty((0, 30, 40)), 2, hurry=hurry) for hurry in (False, True))
    assert hurried.converged
    np.testing.assert_allclose(hurried.fitted, plain.fitted, atol=1e-5)


def test_pooled_placebos_of_auto_are_near_their_refits_and_blind_to_their_own_future(monkeypatch):
    block = factor_block(n_donors=80, n_pre=40, n_treated=3)
    fitter = Fitter(create("auto"), "mean")
    quick = fitter.refit_groups(block, TRIPLES, band=False)
    outcomes = block.outcomes.copy()
    outcomes[block.n_pre :, np.add(TRIPLES[0].left_out, 3)] += 1000
    [moved] = fitter.refit_groups(replace(block, outcomes=outcomes), TRIPLES[:1], band=False)
    np.testing.assert_allclose(moved.counterfactual, quick[0].counterfactual, rtol=1e-7)
    for group, ours in zip(TRIPLES, quick):
        theirs = fitter.refit(block.placebo(group.targets, group.left_out))
        assert rms(ours.counterfactual - theirs.counterfactual) < 0.15 * rms(theirs.gaps)


def test_msqrt_refuses_a_level_that_drowns_the_variation_and_its_remedy_works():
    block = factor_block(n_donors=10, n_pre=17)
    lifted = replace(block, outcomes=block.outcomes + 1e9)
    with pytest.raises(DataError, match="options.intercept: true"):
        create("msqrt").check(lifted)
    engine = create("msqrt", intercept=True)
    assert engine.refit(lifted).att(lifted) == pytest.approx(engine.refit(block).att(block), abs=1e-4)


def test_rscs_held_out_errors_are_those_of_separate_ridge_regressions():
    block = factor_block(n_pre=24)
    U, values, _ = np.linalg.svd(block.donors, full_matrices=False)
    X, y = (U * values)[:24, :3], block.treated[:24, 0]
    misses = [
        y[t:] - X[t:] @ np.linalg.solve(X[:t].T @ X[:t] + 0.5 * np.eye(3), y[:t] @ X[:t]) for t in (12, 15, 18, 21)
    ]
    assert create("rsc", ridge=0.5).solve(block).errors[2] == pytest.approx(rms(np.concatenate(misses)))
