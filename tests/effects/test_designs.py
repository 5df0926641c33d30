"""Every estimator with every pattern of treatment."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from helpers import SPECS, codes, contents, edited, factor_block, fit, needs, needs_file, spec_for

import synthcli
from synthcli.engines.registry import ENGINES
from synthcli.reading.datasets import cache_folder
from synthcli.replicate.generators import long_frame, treated_cells, with_effect
from synthcli.spec.results_schema import results_schema

every_estimator = pytest.mark.parametrize("name", ENGINES)
either_pool = pytest.mark.parametrize("pool", ["each", "mean"])
BLOCK = factor_block(n_treated=4, n_donors=9, n_pre=20, n_post=7)
DELAYS = np.array([0, 0, 2, 5])


def run(block=BLOCK, name="sc", delays=DELAYS, treatment=None, **more):
    treatment = {"column": "treated"} | (treatment or {})
    return fit(block, name, delays, **{"calibrate": False, "treatment": treatment} | more)


def events(result):
    return result.tables["event_study"].set_index("event_time")


@every_estimator
@either_pool
def test_an_effect_that_grows_with_event_time_moves_each_figure_by_exactly_that_much(name, pool):
    cells = treated_cells(BLOCK, DELAYS)
    planted = cells.cumsum(0) * 0.5
    none, some = (
        run(edited(BLOCK, np.s_[:], BLOCK.outcomes + k * planted), name, treatment={"pool": pool}) for k in (0, 1)
    )
    assert some.att - none.att == pytest.approx(planted[cells].mean(), abs=1e-9)
    moved = events(some).effect - events(none).effect
    np.testing.assert_allclose(moved, 0.5 * np.maximum(moved.index + 1, 0), atol=1e-9)
    assert list(events(some).n_units.loc[0:]) == [4, 4, 3, 3, 3, 2, 2]
    by_cohort = some.tables["cohort_effects"].att - none.tables["cohort_effects"].att
    np.testing.assert_allclose(by_cohort, [2.0, 1.5, 0.75], atol=1e-9)


@every_estimator
def test_a_staggered_study_is_calibrated_and_its_tables_add_up(name):
    result = run(with_effect(BLOCK, 2, DELAYS), name, calibrate=True)
    document = result.to_dict()
    jsonschema.Draft202012Validator(results_schema()).validate(json.loads(json.dumps(document)))
    interval = document["intervals"]["calibrated"]
    assert document["panel"]["design"] == "staggered" and 0.5 < interval["lower"] < 2 < interval["upper"] < 3.5
    for table in (result.tables["unit_effects"], result.tables["cohort_effects"]):
        assert table.att @ table.weight == pytest.approx(result.att)
        assert (table.calibrated_lower < table.att).all() and (table.att < table.calibrated_upper).all()
    after = events(result).loc[0:]
    assert np.average(after.effect, weights=after.n_units) == pytest.approx(result.att)
    assert events(result).calibrated_lower.notna().all()


@every_estimator
def test_a_cohort_is_fitted_against_the_never_treated_alone(name):
    options = {"factors": 2} if name == "gsc" else {}  # which it would choose once for all cohorts
    cohort = run(name=name, options=options).tables["cohort_effects"].set_index("cohort").att[23]
    alone = {"treatment": {"units": ["t3"], "start": 23}, "donors": {"exclude": ["t1", "t2", "t4"]}}
    assert cohort == pytest.approx(fit(BLOCK, name, calibrate=False, options=options, **alone).att, rel=1e-9)


@every_estimator
@either_pool
def test_a_treated_unit_that_stops_reporting_makes_no_effect(name, pool):
    """The unit that stops is the largest, so a mean over other cells than the counterfactual's would drop."""
    block = factor_block(n_treated=3, n_donors=12, n_pre=30, noise=0.05)
    block = edited(block, np.s_[:, 0], block.donors[:, np.argsort(-block.donors[0])[1:3]].mean(1))
    assert block.treated[32:].mean() - block.treated[32:, 1:].mean() > 0.5
    whole = run(block, name, 0, {"pool": pool})
    result = run(edited(block, np.s_[32:, 0], np.nan), name, 0, {"pool": pool})
    totals = result.to_dict()["totals"]
    assert result.att == pytest.approx(whole.att, abs=0.15) and "treated_cells_missing" in codes(result)
    assert totals["observed"] == pytest.approx(block.treated[30:].sum() - block.treated[32:, 0].sum())
    assert totals["observed"] - totals["counterfactual"] == pytest.approx(totals["effect"]["estimate"])
    assert totals["effect"]["estimate"] == pytest.approx(14 * result.att)
    own = result.to_dict()["intervals"]["model"]
    assert own["lower"] - 0.1 < result.att < own["upper"] + 0.1


@pytest.mark.parametrize("name", ["dscar", "tasc", "auto"])
def test_a_hole_just_before_the_start_does_not_shift_a_pooled_mean(name):
    block = factor_block(n_treated=3, n_donors=12, n_pre=30, noise=0.05)
    block = edited(block, np.s_[:, 0], block.donors[:, np.argsort(-block.donors[0])[1:3]].mean(1))
    whole, holed = (run(own, name, 0, {"pool": "mean"}) for own in (block, edited(block, np.s_[29, 0], np.nan)))
    assert holed.att == pytest.approx(whole.att, abs=0.15)


def test_a_missing_period_is_not_a_zero_in_the_cumulative_effect():
    block = edited(factor_block(effect=10, noise=0.01), np.s_[26, 0], np.nan)
    document = run(block, delays=0).to_dict()
    assert document["cumulative_effect"] == pytest.approx(60, abs=0.1)
    assert document["totals"]["effect"]["estimate"] == pytest.approx(50, abs=0.1)


def test_interpolation_invents_no_outcomes_for_a_unit_that_has_stopped():
    result = run(edited(BLOCK, np.s_[23:, 0], np.nan), delays=0, data={"missing": "interpolate"})
    assert result.to_dict()["totals"]["n_cells"] == 4 * 7 - 4


@every_estimator
def test_the_washout_and_what_follows_the_end_neither_fit_nor_count(name):
    timing = {"washout": 2, "end": 24}
    block = factor_block(n_treated=2, n_pre=20, n_post=7, effect=2)
    junk = edited(edited(block, np.s_[18:20, :2], 1e4), np.s_[24:, :2], -1e4)
    clean, dirty = (run(own, name, 0, timing, calibrate=name != "cim") for own in (block, junk))
    assert clean.att == pytest.approx(2, abs=0.6)
    assert (dirty.att, dirty.to_dict()["intervals"]) == (clean.att, clean.to_dict()["intervals"])
    assert list(dirty.tables["effects"].time) == [21, 22, 23, 24]
    assert dirty.counterfactual.counterfactual.iloc[1:].notna().sum() > 24  # the later periods are still drawn
    assert set(dirty.counterfactual.query("counted").time) == {21, 22, 23, 24}


def test_pool_mean_is_the_study_of_the_mean():
    mean = BLOCK.treated.mean(1)
    direct = run(edited(BLOCK.with_treated([0]), np.s_[:, 0], mean), delays=0)
    assert run(delays=0, treatment={"pool": "mean"}).att == pytest.approx(direct.att)


def test_the_three_ways_to_give_starts_agree():
    frame = long_frame(BLOCK, DELAYS)
    starts = dict(zip(BLOCK.treated_names, (21 + DELAYS).tolist()))
    frame["year"] = frame.unit.map(starts | {"c1": 0})
    ways = [{"column": "treated"}, {"units": starts}, {"start_column": "year"}]
    first, *others = (synthcli.fit(spec_for(calibrate=False, treatment=way), frame).to_dict() for way in ways)
    assert all(other == first for other in others)
    assert (first["panel"]["start"], first["panel"]["n_pre"]) == ("21", 20)


def test_later_adopters_serve_until_they_adopt_and_the_result_says_what_that_changes():
    wild = with_effect(BLOCK, 1e3, DELAYS)
    result = run(wild, donors={"not_yet_treated": True})
    document = result.to_dict()
    assert result.att == pytest.approx(1e3, abs=0.5) and "estimand_changed" in codes(result)
    assert [(c["n_donors"], c["n_post"]) for c in document["panel"]["cohorts"]] == [(11, 2), (10, 3), (9, 2)]
    assert "until the next cohort adopts" in document["estimand"]["description"]


def test_with_no_unit_never_treated_the_last_cohort_only_serves():
    block = factor_block(n_treated=14, n_donors=1, n_post=8)
    everyone = {"donors": {"exclude": ["c1"], "not_yet_treated": True}, "calibrate": True}
    delays = np.array([0, 0, 3, 3] + [6] * 10)
    result = run(with_effect(block, 2, delays), "gp", delays, **everyone)
    assert result.att == pytest.approx(2, abs=0.4) and "cohort_left_out" in codes(result)
    assert result.to_dict()["intervals"]["calibrated"]["lower"] > 1
    with pytest.raises(synthcli.DataError, match="not_yet_treated"):
        run(block, "gp", delays, donors={"exclude": ["c1"]})


def test_units_with_no_past_or_too_short_a_one_are_named_and_left_out():
    result = run(delays=[-20, -19, 0, 0], name="tasc")
    messages = {warning["code"]: warning["message"] for warning in result.warnings}
    assert "t1" in messages["always_treated"] and "t2" in messages["cohort_left_out"]
    panel = result.to_dict()["panel"]
    assert (panel["treated"], panel["n_donors"], panel["design"]) == (["t3", "t4"], 9, "block")


def test_a_staggered_run_writes_its_files_and_its_spec_runs_again(cli):
    assert cli("run", SPECS / "laws_staggered.yaml", "--out", "run").status == 0
    saved = synthcli.load_run("run")
    assert saved.att == pytest.approx(2, abs=0.5) and {"event_study.png", "counterfactual.png"} <= set(contents("run"))
    assert synthcli.fit("run/spec.yaml").to_dict() == saved.to_dict()


@needs("castle")
def test_castle_has_its_five_cohorts():
    result = synthcli.fit(SPECS / "castle_staggered.yaml")
    assert result.tables["cohort_effects"].set_index("cohort").n_units.to_dict() == {
        2006: 1,
        2007: 13,
        2008: 4,
        2009: 2,
        2010: 1,
    }


@needs_file("reference/quota.csv")
@pytest.mark.parametrize("name", ["auto", "sc"])
def test_quota_runs(name):
    frame = pd.read_csv(cache_folder() / "reference/quota.csv")
    spec = {"data": {"unit": "country", "time": "year", "outcome": "womparl"}, "treatment": {"column": "quota"}}
    result = synthcli.fit(spec | {"estimator": name, "calibrate": False}, frame)
    assert 5 < result.att < 12 and len(result.tables["cohort_effects"]) == 7  # SDID gives 8.03
