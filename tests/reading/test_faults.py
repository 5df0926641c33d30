"""The screen names each planted fault with its unit and periods, and leaves sound panels alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synthcli.panel import Panel
from synthcli.reading.faults.screen import find_faults

T, N, START = 60, 12, 48


def sales(seed=0, n_periods=T, n_units=N, noise=0.04):
    rng = np.random.default_rng(seed)
    common = 0.03 * rng.standard_normal((n_periods, 1)).cumsum(0) + 0.3 * (np.arange(n_periods)[:, None] % 7 > 4)
    return 500 * rng.lognormal(0, 0.6, n_units) * np.exp(common + noise * rng.standard_normal((n_periods, n_units)))


def panel_of(values, **more):
    n_periods, n_units = values.shape
    return Panel(
        outcomes=values, units=tuple(map(str, range(n_units))), periods=tuple(map(str, range(n_periods))), **more
    )


def found(values, start=START, **more):
    """The first unit is treated."""
    n_untreated = np.array([start, *[len(values)] * (values.shape[1] - 1)])
    faults = find_faults(panel_of(values, **more), n_untreated, start)
    return sorted((own.unit, own.first, own.stop, own.kind) for own in faults)


def times(values, unit, first, stop, factor):
    values = values.copy()
    values[first:stop, unit] *= factor
    return values


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("unit", "first", "stop", "factor", "kind"),
    [
        (3, 52, T, 0, "closed"),
        (3, 0, 20, 0, "opened"),
        (0, 44, 47, 0, "outage"),
        (0, 45, START, 0, "outage"),
        (5, 50, 52, 0.1, "outage"),
        (5, 30, 31, 6, "spike"),
        (5, 53, T, 100, "unit_change"),
        (5, 53, T, 0.001, "unit_change"),
        (0, 0, 15, 0.01, "unit_change"),
        (5, 51, T, 4, "level_shift"),
        (5, T - 1, T, 0.5, "partial_period"),
        (0, T - 1, T, 0.5, "partial_period"),
        (0, 46, T, 100, "unit_change"),
    ],
)
def test_a_planted_fault_is_named_and_nothing_else_is(seed, unit, first, stop, factor, kind):
    assert found(times(sales(seed), unit, first, stop, factor)) == [(unit, first, stop, kind)]


def test_a_stuck_feed_and_negative_codes_are_named():
    values = sales()
    values[40:47, 2] = values[39, 2]
    values[[10, 11], 4] = -1, -2
    assert found(values) == [(2, 40, 47, "stuck"), (4, 10, 12, "missing_code")]


def test_the_unit_that_takes_over_from_a_closed_one_is_named():
    values = sales(noise=0.02)
    values[:, 4] *= values[:, 7].mean() / values[:, 4].mean()
    values[52:, 7] += values[52:, 4]
    values[52:, 4] = 0
    assert found(values) == [(4, 52, T, "closed"), (7, 52, T, "merged")]
    values[52:, 4] = np.nan
    assert found(values) == [(7, 52, T, "merged")]


def test_an_outage_of_every_unit_shows_in_each_but_a_shared_spike_is_an_event():
    assert found(times(sales(), slice(None), 20, 22, 0)) == [(unit, 20, 22, "outage") for unit in range(N)]
    assert found(times(sales(), slice(None), 20, 21, 12)) == []


def test_an_outcome_that_changes_sign_has_only_its_gross_faults():
    values = np.random.default_rng(0).standard_normal((T, N))
    assert found(times(times(values, 3, 20, 21, 0), 4, 30, 31, 5)) == []
    [(unit, first, stop, kind)] = found(times(values, 3, 50, T, 1000))
    assert (unit, stop, kind) == (3, T, "unit_change") and first == 50


def test_a_jump_that_a_holiday_a_control_or_the_year_explains_is_no_fault():
    series = sales(n_periods=500, n_units=1)
    dates = tuple(np.arange(19000.0, 19500.0))
    once, yearly = times(series, 0, 40, 41, 0), times(times(series, 0, 40, 41, 0), 0, 405, 406, 0)
    promotion = (np.arange(500) == 40)[:, None] * 1.0
    assert found(once, 480, dates=dates) == [(0, 40, 41, "outage")]
    assert found(once, 480, dates=dates, holidays={"Christmas": [19040.0]}) == []
    assert found(once, 480, dates=dates, holidays={"Christmas": [19050.0]}) != []
    assert found(once, 480, covariates={"shut": promotion}) == []
    assert found(yearly, 480, dates=dates) == []


def test_a_day_on_which_a_unit_is_always_shut_is_no_outage():
    values = sales()
    values[3::7, 2:8] = 0
    assert found(values) == []


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.poisson(rng.choice([0.2, 1, 4, 12]) * rng.lognormal(0, 0.8, N), (T, N)),
        lambda rng: rng.standard_normal((T, N)).cumsum(0),
        lambda rng: rng.standard_normal((T, N)) + rng.normal(0, 3, N),
        lambda rng: np.exp(rng.uniform(0.05, 0.2, N) * np.arange(T)[:, None] + 0.1 * rng.standard_normal((T, N))),
        lambda rng: (5 + 0.05 * rng.standard_normal((T, N)).cumsum(0)).round(1),
        lambda rng: rng.lognormal(5, 0.3, (T, 1)),
    ],
    ids=["small counts", "random walks", "signed", "fast growth", "rounded rates", "one noisy series"],
)
def test_sound_panels_are_left_alone(make):
    assert sum(bool(found(make(np.random.default_rng(seed)).astype(float))) for seed in range(50)) <= 1


@given(st.integers(0, 10**6), st.floats(0, 6), st.integers(30, 47), st.sampled_from([0, 0.01, 0.2, 5, 100]))
def test_no_effect_changes_what_is_found_in_the_untreated_cells(seed, lift, first, factor):
    values = times(times(sales(seed), 0, first, first + 9, factor), 4, 50, T, 0)

    def untreated_cells(values):
        return {
            (unit, period)
            for unit, first, stop, _ in found(values)
            for period in range(first, stop)
            if unit or period < START
        }

    assert untreated_cells(times(values, 0, START, T, lift)) == untreated_cells(values)


@given(st.integers(0, 10**6), st.floats(1e-6, 1e6))
def test_the_screen_does_not_depend_on_the_unit_of_measure_or_the_scale_that_is_fitted(seed, scale):
    values = times(times(sales(seed), 3, 50, T, 100), 6, 10, 11, 9)
    expected = [(3, 50, T, "unit_change"), (6, 10, 11, "spike")]
    logged = replace(Panel.measure, transform="log")
    assert found(values * scale) == found(np.log(values), measure=logged) == expected


@given(st.integers(0, 10**6), st.integers(2, 14), st.integers(1, 5))
def test_any_small_panel_gives_faults_that_lie_within_it(seed, n_periods, n_units):
    rng = np.random.default_rng(seed)
    values = rng.choice([np.nan, 0, -1, 1e-9, 1, 100, 101, 103, 1e9], (n_periods, n_units), p=rng.dirichlet([0.5] * 9))
    faults = found(values, start=int(rng.integers(1, n_periods)))
    assert all(0 <= first < stop <= n_periods and unit < n_units for unit, first, stop, _ in faults)
