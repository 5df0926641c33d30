import numpy as np
import pytest
from helpers import analysed, engine, factor_block
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from synthcli.inference.analysis import draws_beside, draws_for
from synthcli.inference.joint import Scores, adjusted_p_values, joint_test


def scores(table, two_sided=True):
    """A column for each test: the real score, and then the placebos'."""
    sizes = np.abs(table) if two_sided else table
    return [
        Scores(np.mean(size >= size[0]), own[0], own[1:].tolist(), "placebos", two_sided)
        for own, size in zip(table.T, sizes.T)
    ]


def test_the_step_down_by_hand():
    table = np.array([[3.0, -1.5], [1, 2], [-4, 0], [2, 1], [0, -1]])
    # The rows' own p-values are (2, 4, 1, 3, 5) / 5 in the first test, and (2, 1, 5, 4, 4) / 5 in the second. Two
    # placebos have a smaller one than the real 2 / 5.
    assert adjusted_p_values(scores(table)) == pytest.approx([3 / 5, 3 / 5])
    table[0] = [5, 0.5]
    assert adjusted_p_values(scores(table)) == pytest.approx([1 / 5, 4 / 5])


@given(st.integers(0, 10_000), st.integers(2, 5), st.booleans())
def test_no_adjusted_p_value_is_above_holms_even_beside_heavy_tails(seed, n_tests, two_sided):
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.standard_normal(60), rng.standard_cauchy((60, n_tests - 1))])
    table[0, 0] = 2.2
    tests = scores(table / np.abs(table).mean(0), two_sided)
    holms = multipletests([test.p_value for test in tests], method="holm")[1]
    adjusted = adjusted_p_values(tests)
    assert (adjusted <= holms + 1e-12).all() and (adjusted >= [test.p_value for test in tests]).all()


def test_the_median_keeps_the_signs():
    table = np.array([[2.0, 2, 2], [9, -9, 0], [-3, -3, 0], [9, 1, 1]])
    assert joint_test(scores(table)) == (2 / 4, 3)
    assert joint_test(scores(table, two_sided=False)) == (1 / 4, 3)


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_of_exchangeable_rows_only_the_levels_share_is_significant(seed, n_tests):
    rng = np.random.default_rng(seed)
    table = rng.standard_normal((20, n_tests)) + rng.standard_normal((20, 1))
    each_as_real = [scores(np.roll(table, shift, 0)) for shift in range(20)]
    assert sum(adjusted_p_values(own).min() <= 0.1 for own in each_as_real) == 2
    assert sum(joint_test(own)[0] <= 0.1 for own in each_as_real) == 2


def test_without_shared_placebos_it_is_holms_rule():
    tests = [Scores(p_value, 1.0, [], None, True) for p_value in (0.04, 0.01, 0.03, np.nan)]
    assert adjusted_p_values(tests) == pytest.approx([0.06, 0.03, 0.06, np.nan], nan_ok=True)
    assert joint_test(tests)[1] == 0


@pytest.mark.parametrize("side", [0, 1, -1])
@pytest.mark.parametrize("n_treated", [1, 3])
def test_one_effect_alone_keeps_its_p_value(side, n_treated):
    block = factor_block(n_donors=20, n_treated=n_treated, effect=0.08)
    analysis = analysed(engine("did", draws=0), block)
    att = analysis.summary(side).figures.att
    alone = [Scores.of(att)]
    assert 0.05 < att.p_value[0] < 0.99
    assert joint_test(alone)[0] == adjusted_p_values(alone)[0] == att.p_value[0]


def test_a_study_that_lacks_a_donor_shares_the_other_draws_by_name():
    block = factor_block(n_donors=12)
    did = engine("did")
    draws = draws_for(did, [block])
    fewer = draws_beside(draws, did, [block.without_donors([3])])
    assert fewer.names == [draws.names[number] for number in fewer.ids.numbers] and len(fewer) == 11
    assert fewer.ids.source == draws.ids.source
    of_three_donors = draws_for(did, [block.without_donors(range(9))])
    assert draws_beside(of_three_donors, did, [block]).ids.source != of_three_donors.ids.source
