import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, effect_with, planted, run_planted

import synthcli
from synthcli.inference.boundaries import boundaries
from synthcli.numerics.arrays import stream
from synthcli.panel import Panel
from synthcli.results.rounding import with_interval

PLAN = {"periods": 12, "looks": 2}


def weekly(lift, n_periods=38, plan=PLAN, seed=0, **more):
    frame = planted({1: 26}, {1: lift}, seed=seed, n_units=60, largest=1)
    return run_planted(frame[frame.time < n_periods], plan=plan, **more)


@pytest.mark.parametrize("side", [0, 1])
def test_exactly_a_tenth_of_exchangeable_studies_is_ever_stopped(side):
    paths = stream(0).standard_normal((6, 100)).cumsum(0) / np.arange(1, 7)[:, None]
    spent = (np.arange(1, 7) / 6) ** 2
    stopped = []
    for real in range(100):
        effects = [effect_with(np.delete(look, real), look[real], side=side) for look in paths]
        sizes = paths[:, real] if side else np.abs(paths[:, real])
        stopped.append(np.maximum.accumulate(sizes > boundaries(effects, spent, -1)))
    assert np.sum(stopped, 0).tolist() == [0, 1, 2, 4, 6, 10]


def test_the_last_look_can_always_stop():
    effects = [effect_with(np.arange(1.0, 19))] * 6
    assert boundaries(effects, (np.arange(1, 7) / 6) ** 2, 1) == [math.inf] * 5 + [18]


@pytest.mark.parametrize("sources", [(None, None), ("lottery", "placebos")])
def test_looks_with_different_draws_share_alpha_by_bonferroni(sources):
    effects = [effect_with(np.arange(1.0, 1000), source=source) for source in sources]
    assert boundaries(effects, [0.25, 1], 1) == [975, 925]


def test_a_look_whose_draws_are_too_few_to_stop_leaves_its_alpha_to_the_next():
    effects = [effect_with(np.arange(1.0, 20), source="few"), effect_with(np.arange(1.0, 1000))]
    assert boundaries(effects, [0.25, 1], 1) == [math.inf, 900]


@pytest.mark.parametrize("estimator", ["gp", "sdid", "gsc"])
def test_later_data_changes_no_earlier_look(estimator):
    whole = weekly(0.03, estimator=estimator).to_dict()["looks"]
    early = weekly(0.03, 33, estimator=estimator).to_dict()
    pd.testing.assert_frame_equal(pd.json_normalize(early["looks"]), pd.json_normalize(whole[:3]))
    assert [look["period"] for look in whole] == ["27", "29", "31", "33", "35", "37"]


def test_a_planted_lift_stops_the_test_early_and_the_decision_stands():
    result = weekly(0.2)
    looks = result.to_dict()["looks"]
    assert [look["decision"] for look in looks] == ["continue"] * 2 + ["effect"] * 4
    assert looks[0]["lower"] is None and looks[-1]["att"] == pytest.approx(result.att)
    assert 0 < looks[-1]["lower"] <= result.interval.lower
    assert result.presentation.page.answer.startswith("Decision: effect. Up to period 37") and "looks" in result.plots
    assert result.summary().count("At look 3 of 6 (31)") == 1


def test_without_an_effect_it_continues_to_the_next_look_and_ends_with_none():
    early = weekly(0, 31)
    assert early.to_dict()["decision"] == "continue" and "continue until 31" in early.summary()
    assert early.to_dict()["plan"] | {"noise_ratio": 0} == {
        "finished": False,
        "periods": 12,
        "periods_read": 5,
        "timing": "early",
        "noise_ratio": 0,
        "next_look": "31",
    }
    assert weekly(0).to_dict()["decision"] == "no_effect"
    assert weekly(0, 27).to_dict()["looks"] == []


@pytest.mark.parametrize(
    ("alternative", "decision"), [("two_sided", "effect"), ("less", "effect"), ("greater", "no_effect")]
)
def test_a_fall_counts_only_where_it_was_tested_for(alternative, decision):
    assert weekly(-0.2, alternative=alternative).to_dict()["decision"] == decision


@pytest.mark.parametrize(("planned", "code"), [(20, "read_early"), (8, "read_late"), (12, None)])
def test_the_first_paragraph_says_when_a_test_is_not_read_as_planned(planned, code):
    result = weekly(0, plan={"periods": planned})
    assert codes(result) & {"read_early", "read_late"} == {code} - {None}
    assert ("This test is read" in result.presentation.page.explanation) == bool(code)


def test_noise_is_set_against_the_plan():
    detectable = weekly(0).to_dict()["detectable"]["percent"]
    calm, rough = (weekly(0, plan={"periods": 12, "detectable_percent": detectable / times}) for times in (1, 2))
    assert [own.to_dict()["plan"]["noise_ratio"] for own in (calm, rough)] == pytest.approx([1, 2])
    assert "noisier_than_planned" in codes(rough) - codes(calm) and "2.0 times" in rough.presentation.page.explanation


def test_an_unfinished_test_without_looks_says_that_its_interval_is_for_one():
    assert "look at the result once" in weekly(0, 33, plan=None, treatment={"end": 37}).presentation.page.explanation


def test_a_gate_on_a_single_looks_interval_is_warned_of():
    assert "gate_for_one_look" in codes(weekly(0, 29, expect={"intervals.calibrated.lower": {"min": 0}}))
    assert "gate_for_one_look" not in codes(weekly(0, 29, expect={"decision": {"equals": "effect"}}))


def test_what_cannot_be_looked_at_is_refused():
    with pytest.raises(synthcli.SpecError, match="need the calibration"):
        weekly(0, calibrate=False)


def test_with_staggered_starts_each_look_is_the_study_that_could_have_been_run_then():
    """The second cohort starts after the first look, in which it is still a donor."""
    starts = {1: 26, 2: 26, 3: 31, 4: 31}
    frame = planted(starts, dict.fromkeys(starts, 0.15), largest=1)
    plan = {"periods": 12, "looks": 4}
    looks = run_planted(frame, "did", plan=plan).to_dict()["looks"]
    assert [look["period"] for look in looks] == ["29", "33", "37"] and looks[-1]["decision"] == "effect"
    for n_looks, look in enumerate(looks, 1):
        seen = frame[frame.time <= int(look["period"])]
        then = run_planted(seen, "did", plan=plan).to_dict()
        assert look["att"] == pytest.approx(then["att"]) and then["decision"] == look["decision"]
        assert [own["lower"] for own in then["looks"]] == pytest.approx([own["lower"] for own in looks[:n_looks]])
        assert look["lower"] < (seen.sales - seen.untreated)[seen.treated == 1].mean() < look["upper"]


def test_a_readout_carries_its_plan(tmp_path):
    spec = {"data": {"unit": "unit", "time": "time", "outcome": "sales"}, "treatment": {"units": ["u01"]}}
    spec |= {"estimator": "did", "alpha": 0.1, "design": {"durations": [4]}, "plan": {"periods": 4, "looks": 2}}
    result = synthcli.power(spec, planted({}, {}), jobs=1)
    plan = yaml.safe_load(result.files(tmp_path, plots=False)["readout.yaml"])["plan"]
    lift = pytest.approx(result.to_dict()["designs"][0]["mde_percent"], rel=0.005)
    assert plan == {"periods": 4, "detectable_percent": lift, "looks": 2}


@pytest.mark.parametrize(("step", "label"), [("D", "2025-01-06"), ("7D", "2025-02-05"), ("MS", "2025-06"), ("B", None)])
def test_a_coming_period_gets_its_date(step, label):
    days = (pd.date_range("2025-01-01", periods=4, freq=step) - pd.Timestamp(0)).days
    panel = Panel(outcomes=np.zeros((4, 1)), units=("a",), periods=tuple("wxyz"))
    assert replace(panel, dates=tuple(map(float, days))).label_of(5) == label


def test_the_noise_of_an_early_reading_and_of_a_cooldown_is_put_on_the_plans_footing():
    early = weekly(0, 29, plan={"periods": 12, "detectable_percent": 5}).to_dict()
    assert early["plan"]["noise_ratio"] == pytest.approx(early["detectable"]["percent"] / 2 / 5)
    cooled = weekly(0, plan={"periods": 8, "detectable_percent": 5}, treatment={"end": 33, "cooldown": 4}).to_dict()
    assert cooled["plan"]["timing"] == "on_time"
    assert cooled["plan"]["noise_ratio"] == pytest.approx(cooled["detectable"]["percent"] * 1.5 / 5)


def test_a_single_look_at_the_end_has_the_ordinary_interval():
    result = weekly(0.05, plan={"periods": 12, "looks": 12})
    [look] = result.to_dict()["looks"]
    assert (look["lower"], look["upper"]) == pytest.approx(tuple(result.interval))


def with_spend(n_periods=38, usual=0.0, end=37, noisy_unit=False, plan=PLAN, **more):
    """From period 26 on, one unit spends 5 more in each period, and gets 4 back for each 1."""
    frame = planted({1: 26}, {}, n_units=60, largest=1)
    frame["treated"] *= frame.time <= end
    frame["ads"] = usual * stream(1).lognormal(0, 0.1, len(frame)) + 5.0 * frame.treated
    frame["sales"] += 20 * frame.treated + noisy_unit * 1.5 * (frame.unit == "u01") * (frame.time - 17).clip(0)
    treatment = {"column": None, "units": ["u01"], "start": 26, "spend": "ads"} | more.pop("treatment", {})
    return run_planted(frame[frame.time < n_periods], plan=plan, treatment=treatment, **more)


@pytest.mark.parametrize("more", [{}, {"alternative": "greater"}, {"treatment": {"spend": None, "cost": 60}}])
def test_each_looks_return_and_lift_follow_from_its_own_bounds(more):
    for look in with_spend(**more).to_dict()["looks"][2:]:
        bounds = np.array([look[key] for key in ("att", "lower", "upper")])
        assert (
            list(look["return_on_cost"].values()) == pytest.approx(bounds / 5)
            and look["spend"] == 5 * look["n_periods"]
        )
        expected = bounds[0] / look["percent"]["estimate"] * 100
        assert list(look["percent"].values()) == pytest.approx(100 * bounds / (expected + bounds[0] - bounds))
        assert look["return_on_cost"]["lower"] < 4 < look["return_on_cost"]["upper"]


def test_a_test_that_stopped_as_advised_is_finished_and_hands_on_the_wider_interval():
    running = with_spend(32, usual=3, treatment={"end": 37})
    stopped = with_spend(36, usual=3, end=31, treatment={"end": 31})
    assert "may stop" in running.summary() and not running.to_dict()["plan"]["finished"]
    text, document = " ".join(stopped.summary().split()), stopped.to_dict()
    assert document["plan"]["finished"] and "is finished" in text and "may stop" not in text and "6 of 12" not in text
    single, found = document["totals"]["return_on_cost"], document["looks"][-1]["return_on_cost"]
    assert found["lower"] < single["lower"] < 4 < single["upper"] < found["upper"]
    assert with_interval(tuple(found.values()), 0.9, signed=False) in text and "each 1 brought" not in text
    [sigma] = stopped.tables["mmm/pymc_marketing"].sigma
    assert sigma > 1.1 * document["totals"]["effect"]["standard_error"] / 6


def test_a_test_with_a_poor_verdict_is_not_told_that_it_may_stop():
    result = with_spend(32, noisy_unit=True)
    text = " ".join(result.summary().split())
    assert result.to_dict()["decision"] == "effect" and "Do not rely on this yet" in text and "may stop" not in text
