import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, effect_with, planted, run_planted

import synthcli
from synthcli.numerics.arrays import stream
from synthcli.panel import Panel
from synthcli.questions.looks.boundaries import boundaries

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
    assert early["looks"] == [pytest.approx(look) for look in whole[:3]]
    assert [look["period"] for look in whole] == ["27", "29", "31", "33", "35", "37"]


def test_a_planted_lift_stops_the_test_early_and_the_decision_stands():
    result = weekly(0.2)
    looks = result.to_dict()["looks"]
    assert [look["decision"] for look in looks] == ["continue"] * 2 + ["effect"] * 4
    assert looks[0]["lower"] is None and looks[-1]["att"] == pytest.approx(result.att)
    assert 0 < looks[-1]["lower"] <= result.interval.lower
    assert result.summary().count("Decision: effect. At look 3 of 6 (31)") == 1 and "looks" in result.plots


def test_without_an_effect_it_continues_to_the_next_look_and_ends_with_none():
    early = weekly(0, 31)
    assert early.to_dict()["decision"] == "continue" and "continue until 31" in early.summary()
    assert early.to_dict()["plan"] | {"noise_ratio": 0} == {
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
    assert ("This test is read" in result.presentation.page.finding) == bool(code)


def test_noise_is_set_against_the_plan():
    detectable = weekly(0).to_dict()["detectable"]["percent"]
    calm, rough = (weekly(0, plan={"periods": 12, "detectable_percent": detectable / times}) for times in (1, 2))
    assert [own.to_dict()["plan"]["noise_ratio"] for own in (calm, rough)] == pytest.approx([1, 2])
    assert "noisier_than_planned" in codes(rough) - codes(calm) and "2.0 times" in rough.presentation.page.finding


def test_an_unfinished_test_without_looks_says_that_its_interval_is_for_one():
    assert "one look only" in weekly(0, 33, plan=None, treatment={"end": 37}).presentation.page.finding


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
