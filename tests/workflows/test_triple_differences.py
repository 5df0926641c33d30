"""A law reaches the young in some states. Those states have a trend of their own, which the old share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import needs_file, planted, run_planted, spec_for

from synthcli import DataError
from synthcli.reading.datasets import cache_folder

STARTS = dict.fromkeys(range(1, 5), 30)
YOUNG = {"eligible": {"group": "young"}}


def states(starts=STARTS):
    young = planted(starts, dict.fromkeys(starts, 0.1), largest=1, noise=0.01, trend=0.002)
    old = planted({}, {}, seed=1, largest=1, noise=0.01, trend=0.002)
    frame = pd.concat([young.assign(group="young"), old.assign(group="old")], ignore_index=True)
    trend = np.exp(0.01 * frame.time * frame.unit.isin([f"u{unit:02}" for unit in starts]))
    return frame.assign(sales=frame.sales * trend, untreated=frame.untreated * trend)


def run(frame, estimator="did", **more):
    return run_planted(frame, estimator, **more | {"treatment": YOUNG | more.get("treatment", {})})


@needs_file("reference/triple.csv")
def test_it_gives_the_reference_figure():
    frame = pd.read_csv(cache_folder() / "reference/triple.csv")
    result = run(frame, data={"unit": "state", "outcome": "y"}, treatment={"column": None, "start_column": "first"})
    assert result.att == pytest.approx(2.019651, abs=6e-7)


def test_did_gives_the_coefficient_of_the_regression_with_all_three_pairs_of_fixed_effects():
    frame = states().query("unit < 'u10' and time >= 26")
    pairs = [
        frame[list(pair)].astype(str).sum(axis=1) for pair in (("unit", "time"), ("unit", "group"), ("group", "time"))
    ]
    X = np.column_stack([frame.treated, *map(pd.get_dummies, pairs)]).astype(float)
    assert run(frame).att == pytest.approx(np.linalg.lstsq(X, frame.sales)[0][0])


@pytest.mark.parametrize(
    ("estimator", "starts"), [("did", {1: 28, 2: 33}), ("auto", STARTS), ("ascm", STARTS), ("tasc", {1: 30})]
)
def test_percentages_totals_and_paths_are_about_the_eligible_group(estimator, starts):
    frame = states(starts)
    result = run(frame, estimator, data={"transform": "log"}, calibrate=estimator != "tasc")
    totals, cells = result.to_dict()["totals"], frame.query("treated == 1")
    assert totals["percent"]["estimate"] == pytest.approx(10, abs=1.6)
    assert totals["observed"] == pytest.approx(cells.sales.sum())
    assert totals["effect"]["estimate"] == pytest.approx((cells.sales - cells.untreated).sum(), rel=0.16)
    last = result.tables["mean_paths"].query("time == 37")
    truth = np.log(cells.query("time == 37")[["sales", "untreated"]]).mean()
    assert last.observed.mean() == pytest.approx(truth.sales)
    assert last.counterfactual.mean() == pytest.approx(truth.untreated, abs=0.04)


def test_in_levels_the_lift_is_of_the_eligible_groups_counterfactual(cli):
    frame = states()
    frame.to_csv("data.csv", index=False)
    more = {"data": {"path": "data.csv", "outcome": "sales"}, "treatment": {"column": "treated", **YOUNG}}
    Path("spec.yaml").write_text(yaml.safe_dump(spec_for("sdid", checks=["leave_one_out"], **more)), "utf-8")
    result = cli("run", "spec.yaml", "--out", "run", "--json").json
    observed = frame.query("treated == 1").sales.mean()
    assert result["att_percent"] == pytest.approx(100 * result["att"] / (observed - result["att"]))
    assert pd.read_csv("run/counterfactual.csv").query("post").observed.mean() == pytest.approx(observed)
    assert "percent_unreliable" not in [own["code"] for own in result["warnings"]]


def test_another_spelling_of_the_eligible_group_is_eligible():
    frame = states()
    respelt = frame.assign(group=frame.group.mask(frame.eval("group == 'young' and time == 33"), "Young"))
    assert run(respelt, data={"aggregate": "sum"}).att == run(frame).att


def test_a_fault_in_the_ineligible_rows_is_found_there():
    frame = states()
    frame.loc[frame.eval("group == 'old' and unit == 'u09' and time >= 33"), "sales"] *= 100
    result = run(frame, "gp", data={"transform": "log"})
    assert "in u09 (ineligible rows)" in result.warnings[0]["message"]
    assert result.to_dict()["att_percent"] == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.query("unit != 'u07' or group == 'young'"), "no ineligible rows with a value for u07"),
        (lambda frame: frame.query("unit != 'u07' or group == 'old'"), "no eligible rows with a value for u07"),
        (lambda frame: frame.query("group == 'young'"), "covers every row"),
        (lambda frame: frame.replace("young", "youth"), "eligible.group: no row.*Did you mean 'youth'"),
        (lambda frame: frame.assign(group=frame.group.mask(frame.index == 5)), "is in neither group"),
        (
            lambda frame: pd.concat([frame, frame.query("group == 'old'").assign(group="older", sales=5)]),
            "In the ineligible rows.*differ in 'group'.*data.aggregate",
        ),
    ],
)
def test_groups_that_cannot_be_compared_are_refused(change, message):
    with pytest.raises(DataError, match=message):
        run(change(states()))
