from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import engine

from synthcli.engines.sts.calendar import Grid, holiday_columns
from synthcli.panel import Block, Calendar, Window


def series_block(values, n_pre, **controls):
    covariates = {name: own[:, None] for name, own in controls.items()}
    return replace(Block.from_arrays(values, np.empty((len(values), 0)), n_pre, covariates), controls=list(controls))


def calendar(dates):
    days = (dates - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
    return Calendar(periods=tuple(dates.astype(str)), dates=tuple(days))


def test_the_forecast_is_that_of_statsmodels_at_the_same_variances():
    """A local level with a fixed slope, a fixed season, an autoregression and a control. Its priors are diffuse."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    drift, noise, control = np.random.default_rng(1).standard_normal((3, 150))
    values = 0.3 * drift.cumsum() + noise + 2 * control + 3 * np.sin(np.arange(150) * 2 * np.pi / 7)
    values[[20, 21, 90]] = np.nan
    fixed = {"noise": 0.04, "short_deviation": 0.02, "random_walk": 0.01}
    absent = dict.fromkeys(["long_deviation", "damped_trend", "bending_trend", "changing_season"], 0)
    diffuse = dict.fromkeys(["straight_trend", "season_7", "control x"], 1e6)
    sts = engine("sts", seasons=[7], log=False, variances=fixed | absent | diffuse)
    block = series_block(values, 136, x=control)
    found = sts.predict(block)

    theirs = UnobservedComponents(
        values[:136],
        "local linear deterministic trend",
        seasonal=7,
        stochastic_seasonal=False,
        autoregressive=1,
        exog=control[:136],
        mle_regression=False,
    )
    in_units = sts.solve(block).scale ** 2 * np.array([0.04, 0.01, 0.02])
    expected = theirs.filter([*in_units, 0.6]).get_forecast(14, exog=control[136:, None])
    assert found.counterfactual[136:, 0] == pytest.approx(expected.predicted_mean, abs=1e-3)
    assert found.upper[136:, 0] == pytest.approx(expected.conf_int(0.05)[:, 1], abs=2e-3)


def test_each_backtest_is_the_forecast_of_a_study_that_starts_there():
    """Its errors are scaled down by how much less sure of the trend the model then was."""
    values = 0.3 * np.arange(90) + np.random.default_rng(0).standard_normal(90)
    block = series_block(values, 80)
    first = engine("sts", log=False).fit(block)
    tuned, scale = engine("sts", log=False).with_options(first.tuning), engine("sts", log=False).solve(block).scale
    rolling = first.prediction.rolling
    assert rolling.origins.tolist() == list(range(20, 71)) and rolling.errors.shape == (10, 51, 1)
    for origin in (30, 70):
        earlier = block.backdated(Window(origin, origin + 10))
        # The variances are in units of each history's own steps, and the trend's in units of its length.
        variances = {
            name: value * (scale / tuned.solve(earlier).scale) ** 2 for name, value in first.tuning["variances"]
        }
        variances["straight_trend"] *= (origin / 80) ** 2
        alone = engine("sts", log=False, variances=variances).predict(earlier)
        deviations = [np.linalg.norm(own.rolling.factor.mean(0)) for own in (first.prediction, alone)]
        expected = alone.gaps(earlier)[origin:, 0] * deviations[0] / deviations[1]
        assert rolling.errors[:, origin - 20, 0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        ("h", {"daily": 24, "weekly": 168, "yearly": 8765.82}),
        ("15min", {"daily": 96, "weekly": 672, "yearly": 35063.28}),
        ("D", {"weekly": 7, "yearly": 365.2425}),
        ("B", {"weekly": 7, "yearly": 365.2425}),
        ("W", {"yearly": 52.1775}),
        ("MS", {"yearly": 12}),
        ("ME", {"yearly": 12}),
        ("QS", {"yearly": 4}),
        ("YS", {}),
    ],
)
def test_the_seasons_are_found_from_the_dates(frequency, expected):
    grid = Grid.of(calendar(pd.date_range("2020-01-06", periods=61, freq=frequency).delete([7, 8, 30])))
    assert {season.name: season.length for season in grid.seasons(None)} == pytest.approx(expected)
    assert grid.slots[7] == (11 if frequency == "B" else 9)


def test_a_holiday_has_other_indicators_on_a_weekend_and_on_the_working_days_beside_it():
    days = calendar(pd.date_range("2024-07-01", periods=14))  # from a Monday
    thursday, saturday = days.dates[3], days.dates[12]
    columns = holiday_columns(Grid.of(days), {"a": [thursday], "b": [saturday]})
    assert [np.flatnonzero(column).tolist() for column in columns["any_holiday"].T] == [[3], [12], [2, 11], [4]]


@pytest.mark.parametrize("multiplies", [False, True])
def test_logs_are_chosen_where_the_season_grows_with_the_level(multiplies):
    time = np.arange(130)
    level, wave = 20 + time * 1.0, np.sin(time * 2 * np.pi / 12) + 0.1 * np.random.default_rng(0).standard_normal(130)
    values = level * (1 + 0.2 * wave) if multiplies else level + 10 * wave
    found = engine("sts", seasons=[12]).fit(series_block(values, 118))
    assert found.details["log"] == multiplies
    assert abs(found.prediction.att(series_block(values, 118))) < 0.03 * values[118:].mean()


@pytest.mark.parametrize("course", [lambda t: 1000 / (1 + np.exp(3 - t / 50)), lambda t: 100 + 0.002 * t**2])
def test_growth_that_slows_or_speeds_up_is_followed(course):
    values = course(np.arange(278.0)) * (1 + 0.02 * np.random.default_rng(0).standard_normal(278))
    block = series_block(values, 250)
    assert abs(engine("sts").predict(block).att(block)) < 0.05 * values[250:].mean()
