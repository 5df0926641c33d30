"""The sentences, tiles and plots of the questions show the figures that were planted."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, effect_with, planted, run_planted, spec_for

import synthcli
from synthcli.panel import Block
from synthcli.questions.doses.doses import additional_doses, group_edges
from synthcli.questions.money.returns import _Errors, with_estimated_spend, with_known_spend

PLAN = {"periods": 12, "looks": 4}


def campaign(usual=0.0, extra=5.0, n_treated=1, **more):
    """From period 26 on, each treated unit spends `extra` more in each period, and gets 4 back for each 1."""
    frame = planted(dict.fromkeys(range(1, n_treated + 1), 26), {}, n_units=60, largest=1, trend=0.002)
    frame["ads"] = usual + extra * frame.treated
    frame["sales"] += 4 * extra * frame.treated
    frame["visits"] = frame.sales
    return run_planted(frame, "did", treatment={"spend": "ads"} | more.pop("treatment", {}), **more)


def text_of(result, name="summary.md"):
    return " ".join(result.files(Path(), plots=False)[name].decode().split())


def layers_of(result, name):
    [figure] = [figure for figure in result.presentation.figures if figure.name == name]
    return figure.charts[0].layers


def test_a_usual_spend_that_never_changes_is_taken_off_exactly():
    totals = campaign(usual=7.0).to_dict()["totals"]
    assert totals["incremental_spend"]["estimate"] == pytest.approx(5 * 12)
    assert totals["return_on_cost"]["estimate"] == pytest.approx(4, rel=0.1)


def test_a_small_spend_is_a_cost_and_not_a_saving():
    text = text_of(campaign(extra=0.05))
    assert "Spend rose by 0.60" in text and "Cost per" in text and "Saving per" not in text


@pytest.mark.parametrize(("outcome", "is_money"), [("sales", True), ("visits", False)])
def test_a_return_of_one_is_break_even_only_for_money(outcome, is_money):
    result = campaign(data={"outcome": outcome})
    assert ("break-even only if" not in text_of(result)) == is_money
    assert ("taken to be revenue" in text_of(result, "mmm/README.md")) == is_money


def test_a_one_sided_test_of_a_saving_claims_the_other_bound_of_the_return():
    total = effect_with(np.linspace(-1, 1, 99), 12.0, side=1)
    assert [with_known_spend(total, spend).side for spend in (3.0, -3.0)] == [1, -1]


def test_without_draws_an_estimated_spend_gives_a_return_without_an_interval():
    money = with_estimated_spend(effect_with([], 12.0), effect_with([], 3.0))
    assert (money.spend.estimate, money.returns.estimate) == (3, 4) and math.isnan(money.returns.lower)


@pytest.mark.parametrize("source", ["placebos", "backtests"])
def test_with_nine_draws_the_largest_error_bounds_the_return(source):
    """The spend has no error. Its draws are those of the total, or others."""
    errors = np.arange(1.0, 10)
    returns = with_estimated_spend(effect_with(errors, 40.0), effect_with(0 * errors, 2.0, source)).returns
    half = 9 if source == "placebos" else np.quantile(errors, 0.9)
    assert returns.with_bounds == pytest.approx((20, 20 - half / 2, 20 + half / 2)) and returns.level == 0.9


def test_the_groups_of_a_dose_have_about_as_many_cells():
    assert group_edges(np.arange(12.0), 3).tolist() == [4, 8]
    assert group_edges(np.array([1.0, 2, 3, 4, *[5] * 8]), 2).tolist() == [5]


def test_the_line_of_a_dose_has_the_effect_for_each_unit_as_its_slope():
    frame = planted({}, {}, largest=1, trend=0.002, noise=0.002)
    frame["dose"] = frame.unit.map({"u01": 1, "u02": 1, "u03": 2, "u04": 2}).fillna(0) * (frame.time >= 30)
    frame["sales"] += 6 * frame.dose
    result = run_planted(frame, "did", treatment={"column": None, "dose": "dose"})
    line = layers_of(result, "dose_response")[1]
    assert line.y == pytest.approx(6 * line.x, rel=0.03)
    [tile] = [tile for tile in result.presentation.page.tiles if "for each unit of dose" in tile.label]
    assert "at least" not in tile.detail and " to " in tile.detail


def test_the_last_look_gives_the_effect_the_return_and_the_size_of_the_sample():
    result = campaign(plan=PLAN, n_treated=2)
    text = text_of(result)
    assert "Up to " in text and "The return on spend was" in text and "single arms" not in text
    table = text_of(result, "table.tex")
    assert "Last look & 37" in table and "Periods & 38" in table


def test_the_plot_of_the_looks_has_the_boundary_that_a_one_sided_test_can_cross():
    result = campaign(plan=PLAN, n_treated=2, alternative="greater")
    [boundary] = [layer for layer in layers_of(result, "looks") if getattr(layer, "role", "") == "secondary"]
    last = result.to_dict()["looks"][-1]
    assert boundary.y[-1] == pytest.approx(last["att"] - last["lower"]) and boundary.y[-1] > 0


@pytest.mark.parametrize("n_arms", [2, 3])
def test_the_answer_gives_the_effects_of_two_arms_and_the_comparison_of_more(n_arms):
    arms = {name: [f"u{2 * n + 1:02}", f"u{2 * n + 2:02}"] for n, name in enumerate(["radio", "tv", "web"][:n_arms])}
    units = range(1, 2 * n_arms + 1)
    frame = planted(dict.fromkeys(units, 30), {1: 0.3, 2: 0.3}, largest=1, trend=0.002)
    result = run_planted(frame, "did", treatment={"arms": arms})
    answer = result.presentation.page.answer
    assert (" than in " in answer) == (n_arms == 3) and ("Arm radio has a lift of" in answer) == (n_arms == 2)
    assert "The lift is clearly higher in radio than in tv" in text_of(result)
    [figure] = [figure for figure in result.presentation.figures if figure.name == "arms"]
    assert "in percent" in figure.charts[0].xlabel + figure.charts[0].ylabel
    assert f"The treated units form {n_arms} arms" in text_of(result, "methods.tex")


@pytest.mark.parametrize("unit", [0.01, 100])
def test_a_usual_dose_moves_in_proportion_to_that_of_the_donors(unit):
    """The donors' dose doubles, so the treated unit's would have gone from 3 to 6, and 10 is 4 more."""
    doses = unit * np.array([[3.0, 1, 1]] * 4 + [[10, 2, 2]] * 2)
    block = replace(Block.from_arrays(np.zeros(6), np.zeros((6, 2)), 4), amounts={"dose": doses})
    assert additional_doses(block, "dose")[4:] == pytest.approx(4 * unit)


@pytest.mark.parametrize(("second", "compares"), [(1, False), (2, True)])
def test_the_assumption_behind_comparing_doses_is_stated_from_two_doses_on(second, compares):
    frame = planted({1: 30, 2: 30}, {}, largest=1)
    frame["dose"] = frame.treated * np.where(frame.unit == "u02", second, 1.0)
    frame.loc[(frame.unit == "u01") & (frame.time == 3), "dose"] = np.nan  # it does not count, and so is not missed
    result = run_planted(frame, "did", treatment={"dose": "dose"})
    assert "dose_missing" not in codes(result) and ("Comparing doses" in text_of(result)) == compares


def test_the_mix_models_notes_give_the_dates_of_an_arm_that_started_later():
    frame = planted({1: 26, 2: 30}, {1: 0.2, 2: 0.2}, largest=1)
    treatment = {"spend": "ads", "arms": {"radio": ["u01"], "tv": ["u02"]}}
    result = run_planted(frame.assign(ads=5.0 * frame.treated), "did", treatment=treatment)
    assert "- radio: u01 - tv: u02 (from 30 to 37 only)" in text_of(result, "mmm/README.md").replace("\\", "")


@pytest.mark.parametrize("money", [{"cost_per_unit": 1}, {"cost_per_unit": 1, "budget": 100}])
def test_a_design_for_an_outcome_that_does_not_add_up_is_told_that_it_has_no_return(money):
    data = {"outcome": "sales", "adds_up": False}
    design = {"durations": 4, "sizes": 2, **money}
    spec = spec_for("did", data=data, options={"draws": 0}, treatment={}, design=design, alpha=0.1)
    warnings = synthcli.design(spec, planted({}, {}, largest=1, n_units=8, n_periods=60), jobs=1).warnings
    [message] = [warning["message"] for warning in warnings if warning["code"] == "no_return"]
    assert message.startswith("No return on the spend") and ("budget limits nothing" in message) == ("budget" in money)


def test_a_return_is_tested_against_the_errors_on_its_own_side():
    errors = _Errors(total=10.0, below=np.array([1.0, 2, 3]), above=np.array([4.0, 5, 6]))
    assert [errors.n_as_large(r, 1.0, np.zeros(3)) for r in (7.5, 12.5)] == [1, 3]


def test_the_return_on_an_estimated_spend_is_two_sided_even_in_a_one_sided_study():
    errors, spend = np.linspace(-1, 3, 99), effect_with(np.zeros(99), 2.0)
    returns = [with_estimated_spend(effect_with(errors, 40.0, side=side), spend).returns for side in (0, 1)]
    half = np.sort(np.abs(errors))[-10] / 2
    assert [found.with_bounds for found in returns] == [pytest.approx((20, 20 - half, 20 + half))] * 2


def test_a_monthly_test_ends_with_its_last_month_and_names_its_cooldown():
    frame = planted({1: 26}, {1: 0.2}, largest=1, n_periods=38)
    months = pd.date_range("2021-01-01", periods=38, freq="MS").strftime("%Y-%m-%d")
    frame = frame.assign(ads=5.0 * frame.treated * (frame.time < 36), time=months[frame.time])
    treatment = {
        "column": None,
        "units": ["u01"],
        "start": months[26],
        "end": months[35],
        "cooldown": 2,
        "spend": "ads",
    }
    result = run_planted(frame, "did", treatment=treatment)
    assert result.tables["mmm/robyn"].liftEndDate.tolist() == ["2024-02-01"]  # Robyn takes the date of a row
    assert '"2024-02-29"' in text_of(result, "mmm/meridian.json")
    assert "10 periods of changed spend, and 2 of cooldown" in text_of(result, "mmm/README.md")
    assert result.presentation.page.tiles[0].value[0].isdigit()  # a return has no plus sign


def test_a_look_at_two_cohorts_is_the_study_that_the_data_then_allowed():
    frame = planted({1: 26, 2: 32}, {1: 0.1, 2: 0.1}, largest=1, n_units=30)
    first = run_planted(frame, "did", plan=PLAN).to_dict()["looks"][0]
    assert first["att"] == pytest.approx(run_planted(frame[frame.time < 30], "did").att)
