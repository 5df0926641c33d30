"""Each verdict of a study is a measurement, and turns for the fault that it is about."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import SPECS, codes, needs, planted, run_planted, write_study

import synthcli

GROUP = dict.fromkeys(range(1, 5), 30)


def sound(starts=GROUP, lift=0.1, **more):
    return planted(starts, dict.fromkeys(starts, lift), **{"largest": 1} | more)


def changed(frame, rows, by):
    return frame.assign(sales=frame.sales + frame.eval(rows) * by)


def verdict(result, topic):
    [found] = [own for own in result.to_dict()["trust"] if topic in own["topic"]]
    return found


def numbers(text):
    return [float(own) for own in re.findall(r"(?<![\w.])[-+]?\d+\.?\d*(?![\w])", text)]


@pytest.mark.parametrize("lift", [0.0, 0.1])
def test_sound_studies_are_seldom_doubted_whether_or_not_they_find_an_effect(lift):
    trust = pd.DataFrame(
        [own for seed in range(15) for own in run_planted(sound(lift=lift, seed=seed)).to_dict()["trust"]]
    )
    assert trust.value.notna().all() and (trust.status == "poor").sum() <= 1
    assert (trust.status == "good").groupby(trust.topic).mean().min() >= 0.7


def test_without_a_measurement_a_verdict_is_unknown():
    trust = run_planted(sound(), calibrate=False).to_dict()["trust"]
    assert {own["topic"] for own in trust if own["status"] != "unknown"} == {"Changes to the data"}
    assert all((own["value"] is None) == (own["status"] == "unknown") for own in trust)


def test_a_backtest_that_swings_both_ways_gives_the_size_of_its_misses():
    frame = sound({1: 30})
    found = verdict(
        run_planted(changed(frame, "unit == 'u01' and 22 <= time < 30", 30 * (-1) ** frame.time), "did"), "Backtest"
    )
    assert found["status"] != "good" and numbers(found["message"])[1] == pytest.approx(30, abs=2)
    assert numbers(found["message"].split("and by")[1])[0] < 5


def test_a_fit_is_held_against_the_variation_and_the_placebos():
    frame = sound({1: 30}, trend=0.05)
    noise = 25 * np.random.default_rng(1).standard_normal(len(frame))
    result = run_planted(changed(frame, "unit == 'u01'", noise), "did")
    found = verdict(result, "Fit")
    before = result.counterfactual.query("not post")
    assert found["status"] != "good" and "worse than for any of the 23 untreated units" in found["message"]
    assert found["value"] == pytest.approx(np.sqrt(np.mean(before.gap**2)) / before.counterfactual.std(ddof=0))


def test_a_drift_that_began_before_the_start_is_seen_with_its_sign():
    frame = sound()
    found = verdict(
        run_planted(changed(frame, "unit in ['u01', 'u02', 'u03', 'u04'] and time > 20", -2 * (frame.time - 20))),
        "Drift",
    )
    assert found["status"] == "poor" and found["value"] > 4 and "below" in found["message"]


def test_a_donors_own_shock_is_named_with_the_effect_without_it():
    frame = changed(sound(), "unit == 'u09' and time >= 30", 200)
    result = run_planted(frame, "did")
    without = run_planted(frame, "did", donors={"exclude": ["u09"]}).att
    found = verdict(result, "one donor")
    assert found["status"] != "good" and "Without u09" in found["message"] and "donors.exclude" in found["message"]
    assert found["value"] == pytest.approx(abs(without - result.att) / (result.interval.upper - result.att))
    assert numbers(found["message"])[1] == pytest.approx(without, rel=0.05)


def test_a_shock_that_moves_nothing_is_no_reason_for_doubt():
    frame = changed(sound({1: 30}, n_units=150), "unit == 'u09' and time >= 30", 25)
    assert verdict(run_planted(frame, "did"), "one donor")["status"] == "good"


def test_with_one_donor_the_advice_can_be_followed():
    result = run_planted(sound({1: 30}), "did", donors={"include": ["u02"]})
    assert "leave_one_out" not in result.summary() and "Add more untreated" in verdict(result, "one donor")["message"]


def test_one_period_that_carries_the_effect_is_named():
    result = run_planted(changed(sound(lift=0.0), "treated == 1 and time == 33", 80))
    found = verdict(result, "one period")
    others = result.tables["effects"].query("time != 33").effect.mean()
    assert found["status"] == "caution" and "depends noticeably on period 33" in found["message"]
    assert numbers(found["message"].split("effect is")[1])[:2] == pytest.approx([others, 10], rel=0.1)


@pytest.mark.parametrize("pool", ["each", "mean"])
def test_one_unit_that_carries_the_effect_is_named(pool):
    result = run_planted(changed(sound(lift=0.0), "treated == 1 and unit == 'u03'", 40), "sc", treatment={"pool": pool})
    found = verdict(result, "treated unit")
    assert found["status"] == "poor" and "u03" in found["message"] and abs(numbers(found["message"])[0]) < 2.5


def test_a_large_unit_with_the_same_lift_as_the_others_is_not_odd():
    result = run_planted(sound(dict.fromkeys(range(4), 30), lift=0.3, largest=10))
    assert verdict(result, "treated unit")["status"] == "good"


def test_one_tiny_odd_unit_is_named_with_its_share_and_the_study_is_sound():
    frame = sound(dict.fromkeys(range(1, 21), 30), n_units=70)
    frame["sales"] = frame.sales.mask(frame.unit == "u01", 0.2 * 1.2 ** frame.time.clip(upper=29))
    result = run_planted(frame)
    found = verdict(result, "Placebo")
    effects = result.tables["unit_effects"].set_index("unit").att.abs()
    assert found["status"] == "good" and "u01" in found["message"]
    assert found["value"] == pytest.approx(effects["u01"] / effects.sum())
    alone = run_planted(frame, treatment={"column": None, "units": ["u01"], "start": 30})
    assert (verdict(alone, "Placebo")["status"], verdict(alone, "Placebo")["value"]) == ("poor", 1)


def test_an_effect_of_zeroed_cells_is_poor_and_says_so_first():
    frame = sound({1: 30}, lift=0.0)
    result = run_planted(frame[~frame.eval("unit == 'u01' and time >= 34")], data={"missing": "zero"})
    found = verdict(result, "data")
    assert (found["status"], found["value"]) == ("poor", 0.5) and "u01" in found["message"]
    assert abs(numbers(found["message"].split("Without them")[1])[0]) < 3
    assert '"Changes to the data" is poor' in result.summary().split("\n\n")[1]
    assert result.summary().split("trust this?")[1].split("\n\n")[2].startswith("- **Changes to the data: poor")
    assert result.to_dict()["verdicts"]["poor"] == 1


def test_zeroed_cells_of_a_donor_count_by_what_they_do_to_the_effect():
    frame = sound({1: 30}, n_units=8)
    late, early = (frame[~frame.eval(rows)] for rows in ("unit == 'u05' and time >= 31", "unit == 'u05' and time == 3"))
    found = [verdict(run_planted(own, "did", data={"missing": "zero"}), "data") for own in (late, early)]
    assert [own["status"] for own in found] == ["poor", "caution"] and "u05" in found[0]["message"]


def test_lost_cells_are_counted():
    frame = sound({1: 30})
    found = verdict(run_planted(frame[~frame.eval("unit == 'u01' and time >= 36")]), "data")
    assert (found["status"], found["value"]) == ("caution", 0.25)


def test_expect_can_gate_on_a_poor_verdict(cli):
    spec = write_study(expect={"verdicts.poor": {"max": 0}}, data={"missing": "zero"})
    outcome = cli("run", spec, "--no-plots")
    assert outcome.status == 0 and "All 7 checks are good" in outcome.out
    pd.read_csv("study.csv").query("unit != 't1' or time < 28").to_csv("study.csv", index=False)
    assert cli("run", spec, "--no-plots").status == 1


@pytest.mark.parametrize("name", ["did", "sdid", "sc", "ascm", "gp"])
def test_a_high_level_makes_no_exact_fit(name):
    frame = sound({1: 30}, noise=0.005)
    result = run_planted(frame.assign(sales=frame.sales + 1e9), name)
    assert "exact_fit" not in codes(result) and verdict(result, "Fit")["status"] == "good"


def test_the_breakdown_value_is_the_multiple_of_the_worst_earlier_step():
    frame = changed(sound({1: 30}, lift=0.0, noise=1e-5, trend=0.0), "treated == 1", 45)
    result = run_planted(changed(frame, "unit == 'u01' and time == 27", 2), "did")
    # Eight periods lie 4.5 steps from the last untreated one on average.
    assert result.to_dict()["breakdown"] == pytest.approx(result.interval.lower / (4.5 * 2), rel=1e-2)
    assert run_planted(sound(lift=0.0, seed=1)).to_dict()["breakdown"] == 0
    assert run_planted(sound(), calibrate=False).to_dict()["breakdown"] is None


def test_the_event_studys_covariance_has_its_standard_errors_and_the_errors_persistence():
    frame = sound(n_units=60)
    walks = np.random.default_rng(3).standard_normal((38, 60)).cumsum(0)
    result = run_planted(frame.assign(sales=frame.sales + 10 * walks.ravel()), "did")
    events, covariance = result.tables["event_study"], result.tables["event_study_covariance"].set_index("event_time")
    assert list(covariance.index) == list(events.event_time) == list(map(int, covariance.columns))
    np.testing.assert_allclose(np.diag(covariance), events.calibrated_standard_error**2)
    assert np.allclose(covariance, covariance.T) and np.linalg.eigvalsh(covariance).min() > 0
    correlation = covariance / np.outer(*[events.calibrated_standard_error] * 2)
    # did's error at event time e has the variance of a walk from the pre-period's mean: about 10 + e steps.
    assert correlation.loc[0, "1"] > 0.85 and correlation.loc[0, "7"] == pytest.approx(np.sqrt(10.5 / 17.5), abs=0.15)


def test_a_staggered_study_shows_every_lead():
    events = run_planted(sound({1: 6, 2: 6, 3: 12}, n_periods=16)).tables["event_study"].set_index("event_time")
    assert list(events.loc[:-1].n_units) == [1] * 6 + [3] * 6 and events.calibrated_lower.notna().all()
    assert list(events.loc[:-1].kind) == ["in sample"] * 10 + ["held out"] * 2


@needs("castle")
def test_castle_has_no_total_in_its_headline_and_no_empty_interval_of_its_own():
    result = synthcli.fit(SPECS / "castle_staggered.yaml", jobs=1)
    document = result.to_dict()
    assert "Total" not in result.summary() and not document["totals"]["meaningful"]
    assert not document["intervals"]["model"]["informative"] and result.tables["event_study"].event_time.min() == -10


def test_of_two_treated_units_neither_is_called_the_odd_one():
    frame = changed(sound({1: 30, 2: 30}), "unit == 'u02' and time >= 30", 40)
    found = verdict(run_planted(frame), "treated unit")
    first, second = numbers(found["message"])
    assert found["status"] != "good" and "in u01 and" in found["message"] and second - first == pytest.approx(40, abs=8)


def test_a_uniform_lift_is_not_poor_because_the_largest_market_carries_it():
    results = [run_planted(sound(dict.fromkeys(range(3), 36), largest=10, seed=seed)) for seed in range(20)]
    statuses = [verdict(result, "treated unit")["status"] for result in results]
    assert statuses.count("poor") <= 1 and statuses.count("good") >= 16  # it is a test at the level of 10%


@pytest.mark.parametrize(("lift", "status"), [(0.0, "poor"), (-0.07, "caution"), (0.6, "caution")])
def test_a_drift_is_poor_if_it_could_explain_the_effect(lift, status):
    frame = sound(lift=lift)
    found = verdict(
        run_planted(changed(frame, "'u01' <= unit <= 'u04' and time > 22", 0.6 * (frame.time - 22))), "Drift"
    )
    assert 1 < found["value"] < 4 and found["status"] == status
