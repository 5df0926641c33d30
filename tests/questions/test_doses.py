"""The effect per unit of dose, its slope and its curve, with planted effects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, needs_file, planted, run_planted, spec_for

import synthcli
from synthcli import DataError
from synthcli.reading.datasets import cache_folder

DOSES = {f"u{unit:02}": 0.25 * unit for unit in range(1, 11)}
BY_DOSE = {"column": None, "dose": "dose"}


def dosed(response=lambda dose: 20 * dose - 4 * dose**2, growth=0.0, **more):
    frame = planted({}, {}, **{"largest": 1, "n_units": 32, "trend": 0.002, "noise": 0.01} | more).drop(
        columns="treated"
    )
    frame["dose"] = frame.unit.map(DOSES).fillna(0) * (frame.time >= 30) * (1 + growth * (frame.time - 30))
    frame["effect"] = response(frame.dose)
    return frame.assign(sales=frame.sales + frame.effect)


def response(frame, estimator="did", treatment=BY_DOSE, **more):
    return run_planted(frame, estimator, treatment=treatment, **more).to_dict()["dose"]


@needs_file("reference/doses.csv")
def test_it_gives_the_reference_figures():
    frame = pd.read_csv(cache_folder() / "reference/doses.csv")
    result = run_planted(frame, "did", data={"outcome": "y"}, treatment=BY_DOSE).to_dict()
    found = result["att"], result["dose"]["per_unit"]["estimate"], result["dose"]["slope"]["estimate"]
    assert found == pytest.approx((2.557220, 2.348228, 2.000874), abs=6e-7)


@pytest.mark.parametrize(("estimator", "growth"), [("did", 0), ("gp", 0), ("sdid", 0.05), ("ascm", 0.05)])
def test_any_estimator_finds_the_planted_figures(estimator, growth):
    frame = dosed(growth=growth)
    found, cells = response(frame, estimator), frame.query("dose > 0")
    truths = {"per_unit": cells.effect.sum() / cells.dose.sum(), "slope": np.polyfit(cells.dose, cells.effect, 1)[0]}
    for name, truth in truths.items():
        assert found[name]["estimate"] == pytest.approx(truth, abs=0.6)
        assert 0.05 < found[name]["upper"] - found[name]["lower"] < 3 and found[name]["p_value"] < 0.05
    assert len(found["curve"]) == 5
    for group in found["curve"]:
        own = cells[cells.dose.between(group["lowest"] - 1e-6, group["highest"] + 1e-6)]
        assert group["dose"] == pytest.approx(own.dose.mean()) and group["att"] == pytest.approx(
            own.effect.mean(), abs=1.2
        )


def test_with_weights_and_cohorts_the_slope_is_weighted_least_squares_on_the_gaps():
    frame = dosed()
    frame.loc[frame.eval("unit >= 'u06' and time < 34"), "dose"] = 0
    result = run_planted(frame, "did", treatment=BY_DOSE, data={"weight": "people"})
    cells = result.tables["counterfactual"].merge(frame, on=["unit", "time"]).query("dose > 0")
    found = result.to_dict()["dose"]
    assert found["slope"]["estimate"] == pytest.approx(np.polyfit(cells.dose, cells.gap, 1, w=np.sqrt(cells.people))[0])
    assert found["per_unit"]["estimate"] == pytest.approx(cells.gap @ cells.people / (cells.dose @ cells.people))


@pytest.mark.parametrize(
    ("square", "words"), [(-4, "diminishing returns"), (4, "increasing returns"), (0, "does not show")]
)
def test_the_saved_run_says_whether_returns_diminish(cli, square, words):
    frame = dosed(lambda dose: 20 * dose + square * dose**2)
    frame.to_csv("data.csv", index=False)
    spec = spec_for(
        "did", data={"path": "data.csv", "outcome": "sales"}, treatment={"dose": "dose"}, options={"draws": 0}
    )
    Path("spec.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    shown = " ".join(cli("run", "spec.yaml", "--out", "run", *["--no-plots"] * (square >= 0)).out.split())
    assert words in shown and "respond like" in shown
    assert ("their size may explain" in shown) == (square != 0)
    assert list(pd.read_csv("run/dose_response.csv").columns[:4]) == ["dose", "att", "lower", "upper"]
    assert Path("run/dose_response.png").exists() == (square < 0)
    halves = frame.query("dose > 0").groupby(lambda row: frame.dose[row] > 1.3)[["effect", "dose"]].sum()
    change = synthcli.load_run("run").to_dict()["dose"]["change_in_per_unit"]["estimate"]
    assert change == pytest.approx((halves.effect / halves.dose).diff().iloc[1], abs=0.8)


def test_a_dose_that_is_given_once_for_each_unit_takes_its_start_from_the_spec():
    frame = dosed()
    constant = frame.assign(dose=frame.unit.map(DOSES).fillna(0))
    assert response(constant, treatment=BY_DOSE | {"start": 30}) == response(frame)


def test_if_all_have_a_dose_the_advice_compares_with_the_lowest():
    frame = dosed()
    everywhere = frame.assign(dose=frame.dose + 0.5 * (frame.time >= 30))
    with pytest.raises(DataError, match="above 0 in every unit.*treatment.units"):
        response(everywhere)
    named = response(everywhere, treatment=BY_DOSE | {"units": list(DOSES), "start": 30})
    assert named["per_unit"] == pytest.approx(response(frame)["per_unit"])


def test_spend_that_differed_by_market_gets_the_curve_and_equal_spend_does_not():
    frame = dosed().assign(treated=lambda own: 1 * (own.dose > 0))
    usual = frame.people * (1 + frame.time / 100)
    found = response(frame.assign(spend=usual + frame.dose), treatment={"spend": "spend"})
    for name in ("per_unit", "slope"):
        assert found[name] == pytest.approx(response(frame)[name])
    assert "dose" not in run_planted(frame.assign(spend=frame.treated), "did", treatment={"spend": "spend"}).to_dict()


def test_with_a_cooldown_each_units_dose_is_spread_over_the_periods_that_count():
    frame = dosed(lambda dose: 10 * dose)
    found = response(frame.assign(dose=2 * frame.dose * (frame.time < 34)), treatment=BY_DOSE | {"cooldown": 4})
    assert [found[name]["estimate"] for name in ("per_unit", "slope")] == pytest.approx([10, 10], abs=0.5)


def test_a_rate_is_averaged_over_the_rows_of_a_period():
    frame = dosed()
    halves = pd.concat([frame.assign(sales=frame.sales / 2, channel=channel) for channel in ("web", "shop")])
    assert response(halves, data={"aggregate": "sum"})["slope"] == pytest.approx(response(frame)["slope"])


def test_doses_that_cannot_be_used_get_a_message():
    frame = dosed()
    with pytest.raises(DataError, match="dose is negative for u03"):
        response(frame.assign(dose=frame.dose.mask(frame.eval("unit == 'u03' and time == 33"), -0.5)))
    with pytest.raises(DataError, match="name it in treatment.dose"):
        response(frame, treatment={"column": "dose"})
    holed = run_planted(
        frame.assign(dose=frame.dose.mask(frame.eval("unit == 'u03' and time == 33"))), "did", treatment=BY_DOSE
    )
    assert "dose" not in holed.to_dict() and any("missing for u03 in 33" in own["message"] for own in holed.warnings)
    equal = run_planted(frame.assign(dose=0.3 * (frame.dose > 0)), "did", treatment=BY_DOSE)
    assert "dose_does_not_vary" in codes(equal) and equal.to_dict()["dose"]["slope"]["estimate"] is None
    assert equal.to_dict()["dose"]["per_unit"]["estimate"] == pytest.approx(equal.att / 0.3)
