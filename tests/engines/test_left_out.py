"""Sets of donors that pass their weights on, against refits without them; and the reuse of that work."""

import numpy as np
import pytest
from helpers import planted, run_planted
from hypothesis import given
from hypothesis import strategies as st

from synthcli.engines.gp import across_units, members
from synthcli.engines.gp.left_out import EachLeftOut, SetsLeftOut
from synthcli.engines.gp.ridge import AllDonors, NearestDonors
from synthcli.numerics.arrays import rms, stream
from synthcli.numerics.memo import Memo


def left_out(ridge, sets, outcomes):
    """The errors (P, strengths, m, T1), and the weights (P, m, N) of an even blend."""
    alone = EachLeftOut.of(np.unique(sets), [ridge], len(outcomes))
    together = SetsLeftOut(sets, alone, [ridge])
    errors = together.errors(alone.errors(outcomes[None]), outcomes[None])
    return errors, together.weights(alone, np.full((len(sets), 4), 0.25))


def panel(seed, n_donors, m):
    rng = stream(seed)
    series = rng.standard_normal((n_donors, 3)) @ rng.standard_normal((3, 36)) + rng.standard_normal((n_donors, 36))
    return series[:, :30], series[:, 30:], np.array([rng.choice(n_donors, m, replace=False) for _ in range(20)])


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_for_a_regression_on_all_donors_passing_on_is_the_refit(seed, m):
    past, later, sets = panel(seed, 20, m)
    ridge = AllDonors(past, np.ones(20))
    errors, weights = left_out(ridge, sets, later)
    refitted = ridge.weights_without(sets)
    np.testing.assert_allclose(errors, (later[sets] - refitted @ later).swapaxes(0, 1), atol=1e-7)
    np.testing.assert_allclose(weights, refitted.mean(0), atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_for_the_nearest_donors_it_errs_as_much_as_the_refit_and_uses_no_member(seed):
    past, later, sets = panel(seed, 60, 12)
    ridge = NearestDonors(past, np.ones(60))
    errors, weights = left_out(ridge, sets, later)
    refitted = (later[sets] - ridge.weights_without(sets) @ later).swapaxes(0, 1)
    assert rms(errors) == pytest.approx(rms(refitted), rel=0.05) and rms(errors - refitted) < 0.4 * rms(refitted)
    np.testing.assert_allclose(weights.sum(2), 1)
    np.testing.assert_allclose(later[sets] - weights @ later, errors.mean(1), atol=1e-9)


def test_members_that_copy_each_other_are_refitted():
    past, later, _ = panel(0, 30, 2)
    past[1], later[1] = past[0] + 1e-3 * past[2], later[0]
    ridge, sets = NearestDonors(past, np.ones(30)), np.array([[5, 6], [0, 1]])
    errors, weights = left_out(ridge, sets, later)
    refitted = ridge.weights_without(sets)[:, 1]
    np.testing.assert_allclose(errors[1], later[:2] - refitted @ later)
    np.testing.assert_allclose(weights[1], refitted.mean(0), atol=1e-12)


def test_work_that_is_kept_between_looks_changes_no_figure(monkeypatch):
    frame = planted(dict.fromkeys([1, 2, 3], 14), {1: 0.1}, n_units=14, n_periods=24)
    kept = run_planted(frame, "auto", plan={"periods": 10, "looks": 5}).to_dict()
    for module, name in ((across_units, "_KEPT"), (members, "_KEPT"), (members, "_KEPT_LEFT_OUT")):
        monkeypatch.setattr(module, name, Memo(0))
    assert run_planted(frame, "auto", plan={"periods": 10, "looks": 5}).to_dict() == kept


def test_a_memo_drops_what_was_used_longest_ago_and_never_keeps_what_is_too_large():
    memo, made = Memo(2), []
    for key, size in [("a", 1), ("b", 1), ("a", 1), ("c", 1), ("a", 1), ("b", 1), ("huge", 3), ("huge", 3), ("b", 1)]:
        memo.get(key, size, lambda key=key: made.append(key))
    assert made == ["a", "b", "c", "b", "huge", "huge"]
