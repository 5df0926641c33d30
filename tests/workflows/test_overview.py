from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, codes, planted, run_planted

from synthcli.numerics.meta_analysis import random_effects
from synthcli.workflows.overview import overview


def saved(name, unit, lift=0.1, start=30, frame=None, **more):
    frame = planted({unit: start}, {unit: lift}, seed=unit, largest=1, trend=0.005) if frame is None else frame
    return run_planted(frame, "did", name=name, **more).save(name, plots=False)


def test_three_tests_are_pooled_on_one_page(cli):
    lifts = {"spring": 0.08, "summer": 0.1, "autumn": 0.15}
    runs = [saved(name, unit, lift) for unit, (name, lift) in enumerate(lifts.items(), 1)]
    found = cli("report", *runs, "--out", "all", "--json").json
    assert found["kind"] == "overview" and [run["name"] for run in found["runs"]] == list(lifts)
    assert [run["estimate"] for run in found["runs"]] == pytest.approx([8, 10, 15], abs=2)
    estimates, errors = np.array([[run["estimate"], run["standard_error"]] for run in found["runs"]]).T
    expected, pooled = random_effects(estimates, errors, 0.1), found["pooled"]
    assert (pooled["estimate"], pooled["upper"] - pooled["estimate"]) == pytest.approx(
        (expected.estimate, expected.half_width)
    )
    assert 0 < pooled["lower"] < 11 < pooled["upper"] and sum(run["weight"] for run in found["runs"]) == pytest.approx(
        1
    )
    assert Path("all/forest.png").exists() and 'href="../spring/report.html"' in Path("all/report.html").read_text(
        "utf-8"
    )
    assert cli("report", "all", "--out", "again").status == 0
    assert Path("again/summary.md").read_bytes() == Path("all/summary.md").read_bytes()


def test_runs_that_share_treated_units_and_periods_are_not_pooled():
    first, same = saved("first", 1), saved("same", 1, start=33)
    before = saved("before", 1, frame=planted({1: 20}, {1: 0.1}, largest=1, n_periods=30))
    result = overview([first, saved("other", 2), same], Path("all"))
    assert result.to_dict()["pooled"] is None and "first and same both treat u01" in result.summary()
    assert overview([first, before], Path("all")).to_dict()["pooled"]["n_runs"] == 2
    assert "not_pooled" in codes(overview([first, first], Path("all")))


def test_daily_and_weekly_studies_of_one_test_are_seen_to_overlap():
    frame = planted({1: 70}, {1: 0.1}, largest=1, n_periods=98)
    frame["time"] = (np.datetime64("2024-01-01") + frame.time.to_numpy()).astype(str)
    weekly = saved("weekly", 1, frame=frame, data={"frequency": "week", "aggregate": "sum"})
    daily = saved(
        "daily", 1, frame=frame, data={"skip_periods": ["2024-03-11", "2024-03-18", "2024-03-25", "2024-04-01"]}
    )
    assert "both treat u01" in overview([daily, weekly], Path("all")).to_dict()["not_pooled"]


@pytest.mark.parametrize(
    ("first", "second", "is_pooled"),
    [
        ({}, {"outcome": "untreated"}, False),
        ({}, {"per": "people"}, False),
        ({"label": "visits"}, {"label": "orders"}, False),
        ({}, {"label": "weekly sales"}, True),
        ({}, {"transform": "log"}, True),
        ({"label": "Orders"}, {"outcome": "untreated", "label": "orders"}, True),
    ],
)
def test_only_one_outcome_is_pooled(first, second, is_pooled):
    found = overview([saved("a", 1, data=first), saved("b", 2, data=second)], Path("all")).to_dict()
    assert (found["pooled"] is not None) == is_pooled == ("different outcomes" not in (found["not_pooled"] or ""))


def test_a_run_without_a_calibrated_interval_is_shown_and_left_out_of_the_pool():
    result = overview([saved("a", 1), saved("b", 2), saved("rough", 3, lift=5, calibrate=False)], Path("all"))
    found = result.to_dict()
    assert codes(result) == {"left_out_of_pool"} and found["runs"][2]["weight"] is None
    assert found["pooled"]["n_runs"] == 2 and found["pooled"]["estimate"] == pytest.approx(10, abs=2)


def test_runs_of_every_release_have_a_lift_with_its_interval():
    runs = [ROOT / "tests" / name for name in ("format1/sc", "release_0_2/logged", "release_0_3/arms")]
    listed = overview(runs, Path("all")).to_dict()["runs"]
    assert all(run["lower"] < run["estimate"] < run["upper"] and run["standard_error"] > 0 for run in listed)


def test_only_studies_are_listed_and_none_is_overwritten(cli):
    first, second = saved("a", 1), saved("b", 2)
    assert "kind 'design'" in cli("report", first, ROOT / "tests/release_0_3/design", "--out", "all").err
    assert "is one of the runs" in cli("report", first, second, "--out", first, "--force").err


def test_names_stay_text():
    frame = planted({1: 30}, {1: 0.1})
    hostile = run_planted(frame, "did", name="=<b>x</b> $a_$").save("a", plots=False)
    files = overview([hostile, saved("b", 2)], Path("all")).files(Path("all"))
    assert b"<b>" not in files["report.html"] and b"\n'=<b>" in files["runs.csv"] and "forest.png" in files
