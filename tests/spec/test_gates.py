from datetime import date, timedelta

import pandas as pd
import pytest
from helpers import planted, run_planted, write_study


def passed(rules, frame=None, **more):
    result = run_planted(planted({1: 30}, {1: 0.1}) if frame is None else frame, "did", expect=rules, **more)
    return [rule["passed"] for rule in result.to_dict()["expect"]]


def test_warnings_are_counted_by_their_code():
    rules = {"warnings.not_calibrated": {"max": 0}, "warnings.few_donors": {"equals": False}, "warnings": {"max": 0}}
    assert passed(rules, calibrate=False) == [False, True, False]
    assert passed(rules)[:2] == [True, True]


def test_donors_and_numbered_periods_can_be_bounded():
    assert passed({"panel.n_donors": {"min": 23}, "panel.last": {"min": 38}}) == [True, False]


@pytest.mark.parametrize(("age", "is_fresh"), [(7, True), (8, False)])
def test_the_last_period_is_judged_as_a_date_however_it_is_written(age, is_fresh):
    frame = planted({1: 30}, {1: 0.1})
    days = pd.Timestamp(date.today()) - pd.to_timedelta(37 + age - frame.time, "D")
    frame = frame.assign(time=days.dt.strftime("%d %b %Y"))
    for rule in ({"within_days": 7}, {"min": date.today() - timedelta(7)}):
        assert passed({"panel.last": rule}, frame) == [is_fresh]
    assert passed({"panel.last": {"max": str(date.today() - timedelta(8))}}, frame) == [not is_fresh]


@pytest.mark.parametrize(
    ("path", "meant"),
    [
        ("intervals.calibrated.lowr", "lower"),
        ("intervals.calibratd.lower", "calibrated"),
        ("warnings.poor_prefit", "poor_pre_fit"),
        ("details.convergd", "converged"),
        ("checks.placebo_space.p_valeu", "p_value"),
        ("looks.-1.decison", "decision"),
        ("panel.n_donor", "n_donors"),
    ],
)
def test_validate_catches_a_misspelt_path(cli, path, meant):
    outcome = cli("validate", write_study(expect={path: {"max": 0}}))
    assert outcome.status == 2 and f"Did you mean '{meant}'?" in outcome.err and "study.yaml" in outcome.err


@pytest.mark.parametrize(
    ("rule", "status"), [({"att": {"min": 1}}, 0), ({"att": {"max": 1}}, 1), ({"verdicts.poor": {"max": 0}}, 2)]
)
def test_compare_applies_a_rule_or_refuses_it(cli, rule, status):
    assert cli("compare", write_study(expect=rule), "--estimators", "did,sc", "--no-plots").status == status


def test_compare_refuses_a_rule_on_an_estimator_that_it_does_not_run(cli):
    outcome = cli("compare", write_study(expect={"att": {"min": 1}}), "--estimators", "did,gp")
    assert outcome.status == 2 and "--set expect=null" in outcome.err


@pytest.mark.parametrize(("words", "kind"), [(["none.yaml"], "SpecError"), (["--nonsense"], "UsageError")])
def test_an_error_is_a_line_of_json_on_request(cli, words, kind):
    assert cli("run", *words, "--json").out == ""
    outcome = cli("run", *words, "--json", "--json-errors")
    assert outcome.status == outcome.json["error"]["exit_status"] == 2 and outcome.json["error"]["kind"] == kind
    assert words[0] in outcome.json["error"]["problems"][0]
