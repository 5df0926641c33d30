"""Studies with faults in their data, from the spec to the saved run. A lift of 10% is planted in each."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, planted, run_planted, spec_for

import synthcli

TREATED = dict.fromkeys((1, 2), 30)
CLOSED = "unit in ['u05', 'u06'] and time >= 33"


def sound(starts=TREATED, lift=0.1, **more):
    return planted(starts, dict.fromkeys(starts, lift), **{"largest": 1, "n_units": 22} | more)


def times(frame, rows, factor):
    return frame.assign(sales=np.where(frame.eval(rows), frame.sales * factor, frame.sales))


def cells(result):
    return [tuple(own.values()) for own in result.to_dict()["suspect_cells"]]


def on_the_data(result):
    return next(own for own in result.to_dict()["trust"] if own["topic"] == "Changes to the data")


def lift_and_width(result):
    percent = result.to_dict()["totals"]["percent"]
    return percent["estimate"], percent["upper"] - percent["lower"]


@pytest.mark.parametrize(
    ("rows", "factor", "named"),
    [
        (CLOSED, 0, [("u05", "33", "37", "closed"), ("u06", "33", "37", "closed")]),
        ("unit == 'u07' and time >= 30", 100, [("u07", "30", "37", "unit_change")]),
        ("unit == 'u01' and 26 <= time <= 28", 0, [("u01", "26", "28", "outage")]),
    ],
)
def test_auto_sets_a_fault_aside_and_says_what_keeping_it_would_give(rows, factor, named):
    frame = times(sound(), rows, factor)
    result, kept = run_planted(frame, "auto"), run_planted(frame, "auto", data={"suspect": "keep"})
    lift, width = lift_and_width(result)
    assert lift == pytest.approx(10, abs=1.5) and width < 1.3 * lift_and_width(run_planted(sound(), "auto"))[1]
    assert cells(result) == [(*own, "set_aside") for own in named] and cells(kept) == [(*own, "kept") for own in named]
    assert result.to_dict()["att_if_kept"] == pytest.approx(kept.att) != result.att
    assert "suspect_cells_set_aside" in codes(result) and on_the_data(result)["status"] == "caution"
    assert "att_if_kept" not in kept.to_dict() and "suspect_cells_kept" in codes(kept)


@pytest.mark.parametrize("estimator", ["did", "sdid", "gsc"])
def test_a_named_estimator_keeps_faults_unless_it_is_asked_to_set_them_aside(estimator):
    frame = times(times(sound(), "unit == 'u07' and time >= 32", 100), "unit == 'u01' and time == 27", 0)
    kept, cleaned = run_planted(frame, estimator), run_planted(frame, estimator, data={"suspect": "set_aside"})
    assert {own[-1] for own in cells(kept)} == {"kept"} and {own[-1] for own in cells(cleaned)} == {"set_aside"}
    assert cleaned.to_dict()["att_if_kept"] == pytest.approx(kept.att)
    assert cleaned.att == pytest.approx(run_planted(sound(), estimator).att, abs=0.6)
    assert f"Without them the average effect is {cleaned.att:+.2g}" in on_the_data(kept)["message"]
    if estimator == "did":
        means = frame.groupby([frame.unit.isin(["u01", "u02"]), frame.time >= 30]).sales.mean().to_numpy()
        assert kept.att == pytest.approx(means @ [1, -1, -1, 1]) and on_the_data(kept)["status"] == "poor"


@pytest.mark.parametrize("lift", [-1, -0.9, 5])
def test_a_large_effect_is_kept_whole_and_is_not_rated_poor(lift):
    result = run_planted(sound(lift=lift))
    assert lift_and_width(result)[0] == pytest.approx(100 * lift, rel=0.02)
    assert [own[-1] for own in cells(result)] == ["kept"] * 2 and on_the_data(result)["status"] == "caution"


def test_a_treated_cell_after_the_start_is_named_and_never_changed():
    frame = times(sound(), "unit in ['u01', 'u09'] and time == 37", 0.1)
    result = run_planted(frame, data={"suspect": "set_aside"})
    assert [own[::4] for own in cells(result)] == [("u01", "kept"), ("u09", "set_aside")]
    assert result.to_dict()["totals"]["observed"] == pytest.approx(frame.query("treated == 1").sales.sum())
    assert on_the_data(result)["status"] == "poor" and "u01 in period 37" in on_the_data(result)["message"]
    assert any("set data.to to 36" in own["message"] for own in result.warnings)


@pytest.mark.parametrize("first", [28, 30, 34])
def test_a_treated_unit_that_switches_to_cents_near_its_start_is_rated_poor(first):
    result = run_planted(times(sound({1: 30}), f"unit == 'u01' and time >= {first}", 100))
    assert on_the_data(result)["status"] == "poor"


@pytest.mark.parametrize(("rows", "factor"), [("time == 33", 0), ("time >= 27", 100)])
def test_a_fault_that_all_units_share_is_not_removed_from_some_alone(rows, factor):
    result = run_planted(times(sound(), rows, factor))
    assert {own[-1] for own in cells(result)} == {"kept"} and len({own[0] for own in cells(result)}) == 22


def test_spikes_that_are_usual_among_the_treated_stay_in_the_donors_too():
    spikes = "(unit == 'u09' and time == 36) or (treated == 1 and time == 33)"
    for n_treated, action in ((2, "set_aside"), (3, "kept")):
        frame = times(sound(dict.fromkeys(range(1, n_treated + 1), 30)), spikes, 8)
        assert cells(run_planted(frame, calibrate=False))[-1] == ("u09", "36", "36", "spike", action)


def test_a_late_effect_in_all_the_treated_is_no_reason_for_a_poor_verdict():
    assert on_the_data(run_planted(times(sound(), "treated == 1 and time >= 33", 5)))["status"] == "caution"


def test_an_exposed_unit_is_untouched_after_the_start():
    frame = times(sound(), "unit == 'u03' and time >= 30", 0.2)
    assert cells(run_planted(frame, donors={"exposed": ["u03"]})) == [("u03", "30", "37", "level_shift", "kept")]


def test_rows_that_were_exported_twice_make_the_verdict_poor():
    frame = pd.concat([sound(), sound().query("time == 3")])
    assert on_the_data(run_planted(frame, data={"aggregate": "sum"}))["status"] == "poor"


def test_the_plotted_mean_does_not_jump_where_a_large_unit_is_set_aside():
    frame = sound({0: 30, 1: 30}, largest=3)
    paths = run_planted(times(frame, "unit == 'u00' and time == 27", 0)).tables["mean_paths"]
    assert paths.observed[27] == pytest.approx(frame.query("unit <= 'u01' and time == 27").sales.mean(), rel=0.05)


def test_the_only_donor_is_kept_when_it_closes():
    result = run_planted(times(sound({1: 30}, n_units=2), "unit == 'u00' and time >= 32", 0))
    assert cells(result) == [("u00", "32", "37", "closed", "kept")]


def test_the_controls_of_a_randomised_test_are_untouched_after_the_start():
    starts = dict.fromkeys(range(0, 12, 2), 30)
    frame = times(sound(starts), "unit in ['u01', 'u20'] and time in [10, 33]", 0)
    strata = [[f"u{unit:02}", f"u{unit + 1:02}"] for unit in starts]
    actions = {own[:2]: own[-1] for own in cells(run_planted(frame, treatment={"strata": strata}))}
    assert actions == {("u01", "33"): "kept"} | dict.fromkeys(
        [("u01", "10"), ("u20", "10"), ("u20", "33")], "set_aside"
    )


def test_a_later_adopter_is_screened_up_to_its_own_start():
    frame = times(sound({1: 26, 2: 34}), "unit == 'u02' and time in [29, 36]", 0)
    assert [own[1::3] for own in cells(run_planted(frame))] == [("29", "set_aside"), ("36", "kept")]


def test_each_look_is_screened_on_the_data_that_it_had():
    """A fall to 55% is a fault only while it is the last period."""
    frame = times(times(sound(), "unit in ['u05', 'u06'] and time == 33", 0.55), "unit == 'u07' and time >= 35", 0)
    result, then = run_planted(frame, plan={"periods": 8, "looks": 4}), run_planted(frame.query("time <= 33"))
    assert [own[0] for own in cells(then)] == ["u05", "u06"] and [own[0] for own in cells(result)] == ["u07"]
    assert {own["period"]: own["att"] for own in result.to_dict()["looks"]}["33"] == pytest.approx(then.att)


def test_one_series_has_its_outage_set_aside():
    frame = times(sound({0: 110}, n_units=1, n_periods=120, trend=0.002), "104 <= time <= 106", 0)
    spec = {"data": {"time": "time", "outcome": "sales"}, "treatment": {"start": 110}}
    result = synthcli.fit(spec, frame[["time", "sales"]])
    assert cells(result) == [("sales", "104", "106", "outage", "set_aside")]
    assert lift_and_width(result)[0] == pytest.approx(10, abs=2.5)


def test_a_plan_sets_the_faults_in_its_history_aside():
    def detectable(frame):
        spec = spec_for("gp", data={"outcome": "sales"}, treatment={"units": ["u01", "u02"]}, design={"durations": [4]})
        result = synthcli.power(spec, frame.drop(columns="treated"), jobs=1)
        return result.to_dict()["designs"][0]["mde_percent"], codes(result)

    clean, _ = detectable(sound({}))
    faulty, said = detectable(times(sound({}), "unit == 'u01' and 25 <= time <= 26", 0))
    assert "suspect_cells_set_aside" in said and faulty == pytest.approx(clean, rel=0.3)


def test_validate_and_the_saved_run_list_the_cells_and_names_stay_text(cli):
    name = "=<b>$x$"
    times(sound(), CLOSED, 0).replace({"unit": {"u05": name}}).to_csv("data.csv", index=False)
    Path("spec.yaml").write_text(yaml.safe_dump(spec_for("gp", data={"path": "data.csv", "outcome": "sales"})), "utf-8")
    listed = cli("validate", "spec.yaml", "--json").json["suspect_cells"]
    assert listed[0] == {"unit": name, "first": "33", "last": "37", "kind": "closed", "action": "set_aside"}
    assert "a fall to 0" in cli("validate", "spec.yaml").out

    assert name in cli("run", "spec.yaml", "--out", "run").err
    assert json.loads(Path("run/results.json").read_text("utf-8"))["suspect_cells"] == listed
    assert pd.read_csv("run/suspect_cells.csv").unit.tolist() == [f"'{name}", "u06"]
    report = Path("run/report.html").read_text("utf-8")
    assert "If they are kept" in report and "<b>" not in report and Path("run/suspect_cells.png").exists()


@pytest.mark.parametrize("estimator", ["gp", "did", "sc"])
@pytest.mark.parametrize("starts", [TREATED, {1: 28, 2: 34}])
def test_donors_that_get_another_policy_serve_only_until_then(estimator, starts):
    frame = sound(starts, n_units=30)
    frame["curfew"] = frame.eval("unit >= 'u22' and time >= 33").astype(int)
    more = {"donors": {"until": "curfew", "exposed": ["u03"]}, "data": {"transform": "log"}}
    result = run_planted(times(frame, "curfew == 1", 0.6), estimator, **more)
    assert result.att == pytest.approx(run_planted(frame, estimator, **more).att) == pytest.approx(0.095, abs=0.02)
    assert not cells(result) and "another_policy" not in codes(result)
