import numpy as np
import pytest
from helpers import effect_with
from hypothesis import given
from hypothesis import strategies as st

from synthcli.panel import Measure
from synthcli.questions.money.returns import with_estimated_spend, with_known_spend


def total(estimate, errors, source="placebos"):
    return effect_with(errors, estimate, source)


def p_value(r, sales, spend, of_sales, of_spend):
    return (1 + (np.abs(of_sales - r * of_spend) >= abs(sales - r * spend)).sum()) / (len(of_sales) + 1)


@given(st.integers(0, 10_000), st.floats(-20, 20), st.sampled_from([-9.0, -4.0, 4.0, 9.0]), st.floats(-2, 2))
def test_the_interval_is_every_return_that_a_grid_does_not_reject(seed, sales, spend, link):
    of_spend, noise = np.random.default_rng(seed).standard_normal((2, 39))
    of_sales = link * of_spend + noise
    money = with_estimated_spend(total(sales, of_sales), total(spend, of_spend))
    grid = sales / spend + np.linspace(-8, 8, 1601)
    kept = grid[[p_value(r, sales, spend, of_sales, of_spend) > 0.1 for r in grid]]
    assert money.returns.with_bounds == pytest.approx((sales / spend, kept.min(), kept.max()), abs=0.02)
    assert money.p_value_at_one == p_value(1, sales, spend, of_sales, of_spend)


ERRORS = np.random.default_rng(0).standard_normal((2, 99))


@pytest.mark.parametrize("spend", [4.0, -4.0])
def test_a_spend_without_error_divides_the_interval_and_one_with_error_widens_it(spend):
    sales = total(3 * spend, ERRORS[0])
    known = with_known_spend(sales, spend)
    assert with_estimated_spend(sales, total(spend, 0 * ERRORS[1])).returns.with_bounds == pytest.approx(
        known.returns.with_bounds
    )
    estimated = with_estimated_spend(sales, total(spend, ERRORS[1])).returns
    assert estimated.lower < known.returns.lower < 3 < known.returns.upper < estimated.upper
    record = known.record(Measure())
    assert record.return_on_cost.decision == "above_1" and record.return_on_cost.p_value_at_1 == 0.01
    assert record.cost_per_unit.with_bounds == pytest.approx((1 / 3, 1 / known.returns.upper, 1 / known.returns.lower))


@pytest.mark.parametrize(("sales", "decision"), [(1.0, "below_1"), (4.5, "cannot_tell"), (9.0, "above_1")])
def test_the_decision_agrees_with_its_p_value(sales, decision):
    money = with_known_spend(total(sales, ERRORS[0]), 4.0).record(Measure()).return_on_cost
    assert money.decision == decision and (money.p_value_at_1 > 0.1) == (decision == "cannot_tell")


def test_a_spend_that_may_not_have_changed_gives_no_return():
    money = with_estimated_spend(total(9, ERRORS[0]), total(1, ERRORS[1]))
    assert not money.is_bounded and np.isnan(money.returns.with_bounds).all()


@pytest.mark.parametrize("sources", [(None, None), ("re-randomisations", "placebos")])
def test_errors_from_different_draws_are_not_taken_to_cancel(sources):
    assert with_estimated_spend(total(8, ERRORS[0]), total(8, ERRORS[0])).returns.upper < 1.01
    sales, spend = (total(8, ERRORS[0], source) for source in sources)
    assert with_estimated_spend(sales, spend).returns.upper > 1.4
