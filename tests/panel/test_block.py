import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from synthcli.panel import Assignment, Block


def block_of(n_pre, n_post):
    return Block.from_arrays(np.zeros(n_pre + n_post), np.arange(3.0) * np.ones((n_pre + n_post, 1)), n_pre)


@given(st.integers(1, 200), st.integers(1, 200))
def test_backtests_stay_inside_the_pre_period_and_leave_something_to_fit_on(n_pre, n_post):
    windows = block_of(n_pre, n_post).windows
    assert all(2 <= window.origin < window.stop <= n_pre for window in windows)
    assert len(windows) == min(2, max(0, n_pre - 2))


def test_a_placebo_holds_neither_the_treated_nor_those_left_out():
    assert block_of(4, 2).placebo([1], left_out=[1, 2]).units == ("c2", "c1")


def test_cohorts_come_in_the_order_of_their_starts():
    assignment = Assignment((5, None, 3, 5), stop=8)
    assert list(assignment.cohorts.items()) == [(3, [2]), (5, [0, 3])] and assignment.never_treated == [1]
