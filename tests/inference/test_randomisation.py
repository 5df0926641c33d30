from itertools import product

import numpy as np
import pytest
from helpers import codes, planted, run_planted

import synthcli
from synthcli.inference.calibration import randomisation

N_PAIRS = 6
PAIRS = [[f"u{2 * pair:02}", f"u{2 * pair + 1:02}"] for pair in range(N_PAIRS)]
UNTREATED = planted({}, {}, largest=1, n_units=2 * N_PAIRS + 2)


def study(tosses=(0,) * N_PAIRS, frame=UNTREATED, estimator="did", **more):
    units = [pair[toss] for pair, toss in zip(PAIRS, tosses)]
    treatment = {"column": None, "units": units, "start": 30, "strata": PAIRS[: len(tosses)]}
    return run_planted(frame, estimator, treatment=treatment | more.pop("treatment", {}), **more)


def with_total(effect):
    """In the first unit of each pair, in proportion to its size, so that the ATT is `effect`."""
    treated = UNTREATED.unit.isin([pair[0] for pair in PAIRS]) & (UNTREATED.time >= 30)
    sizes = UNTREATED.unit.map(UNTREATED[UNTREATED.time < 30].groupby("unit").sales.mean()) * treated
    return UNTREATED.assign(sales=UNTREATED.sales + effect * sizes / sizes[treated].mean())


def test_over_every_draw_of_the_lottery_the_p_values_are_uniform():
    p_values = [study(tosses).p_value for tosses in product((0, 1), repeat=5)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 17).repeat(2) / 16)


@pytest.mark.parametrize(("estimator", "step"), [("did", 1e-6), ("sc", 1e-4), ("gp", 0.05)])
def test_each_bound_is_the_effect_that_is_only_just_rejected(estimator, step):
    """`gp` is not quite linear in its donors."""
    result = study(frame=with_total(5), estimator=estimator)
    lower, upper = result.interval
    assert result.interval.method == "31 re-randomisations within strata" and abs(lower + upper - 2 * result.att) > 1e-3
    for bound, inward in ((lower, step), (upper, -step)):
        inside, outside = (study(frame=with_total(5 - bound - move), estimator=estimator) for move in (inward, -inward))
        assert outside.p_value <= 0.1 < inside.p_value


def test_the_interval_moves_with_the_effect_and_keeps_its_width():
    small, large = (study(frame=with_total(effect)).interval for effect in (0, 50))
    assert (large.lower - 50, large.upper - 50) == pytest.approx(tuple(small))


def test_the_estimate_is_the_estimators_own_and_few_pairs_limit_the_level():
    result = study((0, 1, 0, 1), with_total(50))
    assert result.att == study((0, 1, 0, 1), with_total(50), treatment={"strata": None}).att
    assert result.interval.level == 7 / 8 and "level_not_attainable" in codes(result)


def test_a_column_names_the_same_pairs_and_names_change_no_number():
    frame = with_total(2).assign(pair=lambda own: own.unit.str[1:].astype(int) // 2)
    frame["treated"] = (frame.unit.str[1:].astype(int) % 2 == 0) & (frame.pair < N_PAIRS) & (frame.time >= 30)
    names = dict(zip(frame.unit.unique(), "qwertyuiopasdf"))
    other = frame.assign(unit=frame.unit.map(names), pair=9 - frame.pair).sample(frac=1, random_state=0)
    assert run_planted(other, "did", treatment={"strata": "pair"}).interval == study(frame=frame).interval


def test_outcomes_share_the_lottery():
    frame = with_total(1).assign(twice=lambda own: 2 * own.sales)
    result = study(frame=frame, data={"outcome": ["sales", "twice"]})
    first, second = result.to_dict()["outcomes"]
    assert first["adjusted_p_value"] == second["adjusted_p_value"] == result.p_value < 0.5
    assert "no_joint_test" not in codes(result)


@pytest.mark.parametrize("n_pairs", [6, 8, 12, 20, 30])
def test_the_leads_and_the_effects_are_correlated_on_the_same_draws(n_pairs):
    """Each unit has a trend of its own, so a draw whose last lead is high has a high effect. Unrelated draws give 0."""
    frame = planted({}, {}, largest=1, n_units=2 * n_pairs, noise=0.002)
    number = frame.unit.str[1:].astype(int)
    slopes = np.random.default_rng(0).standard_normal(2 * n_pairs)
    frame = frame.assign(sales=frame.sales + slopes[number] * frame.time, pair=number // 2)
    frame["treated"] = (number % 2 == 0) & (frame.time >= 30)
    run = run_planted(frame, "did", treatment={"strata": "pair"}).save("run", plots=False)
    covariance = synthcli.load_run(run).tables["event_study_covariance"].set_index("event_time")
    assert covariance.loc[-1, "0"] / np.sqrt(covariance.loc[-1, "-1"] * covariance.loc[0, "0"]) > 0.7


def test_with_pairs_of_very_different_sizes_the_standard_error_narrows_the_interval(monkeypatch):
    """Many draws agree with the real assignment in the largest pairs, and only the other pairs tell them apart."""

    def widths():
        for seed in range(8):
            frame = planted({}, {}, seed, largest=1, trend=0)
            number = frame.unit.str[1:].astype(int)
            frame = frame.assign(sales=frame.sales * 1.7 ** (number // 2), pair=number // 2)
            frame["treated"] = (number % 2 == 0) & (frame.time >= 30)
            yield np.ptp(tuple(run_planted(frame, "did", treatment={"strata": "pair"}).interval))

    studentised = sum(widths())
    monkeypatch.setattr(randomisation, "_FEWEST_TO_STUDENTISE", 99)
    assert studentised < 0.8 * sum(widths())


def test_the_studentised_p_values_are_uniform_over_every_draw_of_the_lottery():
    p_values = [study(tosses).p_value for tosses in product((0, 1), repeat=N_PAIRS)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 33).repeat(2) / 32)


def test_pairs_whose_leads_have_no_interval_are_saved_without_a_covariance():
    frame = planted({0: 4, 2: 4, 4: 4}, {}, largest=1, n_units=7, n_periods=6)
    frame["pair"] = frame.unit.str[1:].astype(int) // 2
    run = synthcli.load_run(run_planted(frame, "did", treatment={"strata": "pair"}).save("run", plots=False))
    assert run.interval.level == 3 / 4 and "event_study_covariance" not in run.tables
