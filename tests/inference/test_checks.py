"""The falsification checks, and the doubts that are raised without being asked for."""

import numpy as np
import pytest
from helpers import SPECS, codes, edited, engine, factor_block, fit, planted, run_planted, shipped_block

import synthcli
from synthcli.inference import analysis
from synthcli.replicate.generators import with_effect


def test_the_checks_on_prop99(monkeypatch):
    calls = iter([analysis.run_placebos] * 2)  # for the calibration and placebo_time; placebo_space needs none
    monkeypatch.setattr(analysis, "run_placebos", lambda *args, **keywords: next(calls)(*args, **keywords))
    result = synthcli.fit(SPECS / "prop99_sc.yaml")
    found, table = result.to_dict()["checks"], result.tables["placebo_space"].set_index("unit")
    assert found["placebo_space"]["p_value"] == np.mean(table.ratio >= table.ratio["California"]) == 3 / 39
    within = table.pre_rmse.drop("California") ** 2 / table.pre_rmse["California"] ** 2
    assert {k: v["n_placebos"] for k, v in found["placebo_space"]["filters"].items()} == {
        f"{k}x": (within <= k).sum() for k in (10, 5, 2)
    }
    assert np.median(table.post_rmse.drop("California")) == pytest.approx(8.07, abs=0.006)
    block = shipped_block("prop99_sc")
    without = block.without_donors([block.donor_names.index("Utah")])
    assert found["leave_one_out"]["att"]["Utah"] == pytest.approx(engine("sc").predict(without).att(without))
    assert len(found["leave_one_out"]["att"]) == 6


def test_the_backdated_study_sees_only_the_pre_period_and_catches_an_early_effect():
    clean = fit(factor_block(n_donors=20, effect=50), checks=["placebo_time"])
    assert abs(clean.to_dict()["checks"]["placebo_time"]["att"]) < 0.5 and "placebo_time_effect" not in codes(clean)
    block = factor_block(n_donors=20)
    assert "placebo_time_effect" in codes(
        fit(edited(block, np.s_[18:, 0], block.treated[18:, 0] + 5), checks=["placebo_time"])
    )


def test_placebos_of_a_block_are_groups():
    result = fit(
        factor_block(n_treated=3, n_donors=12, effect=5), "msqrt", options={"lambda": 0.2}, checks=["placebo_space"]
    )
    table = result.tables["placebo_space"]
    assert result.to_dict()["checks"]["placebo_space"]["p_value"] == 1 / 40
    assert set(table.unit[~table.treated].str.count("c")) == {3}


BASE = factor_block(n_donors=20)
NOISE = np.random.default_rng(1).standard_normal(30)


@pytest.mark.parametrize(
    ("code", "block"),
    [
        ("poor_pre_fit", edited(BASE, np.s_[:, 0], BASE.treated[:, 0] + 3 * NOISE)),
        ("exact_fit", edited(BASE, np.s_[:, 0], BASE.donors[:, :2].mean(1))),
        ("outside_donor_range", edited(BASE, np.s_[:, 0], BASE.treated[:, 0] + 50)),
        ("pre_period_offset", edited(BASE, np.s_[:, 0], BASE.donors.max(1) + 1)),
        ("one_donor", edited(BASE, np.s_[:, 0], BASE.donors[:, 0] + 0.01 * NOISE)),
        ("few_donors", factor_block(n_donors=3)),
        ("few_pre_periods", factor_block(n_pre=6)),
    ],
)
def test_a_referees_doubt_is_raised_where_it_applies_and_only_there(code, block):
    assert code in codes(fit(block)) - codes(fit(BASE))


def test_a_donor_with_a_shock_of_its_own_is_named_even_without_calibration():
    heaviest = fit(BASE).tables["weights"].donor[0]
    column = BASE.units.index(heaviest)
    shocked = edited(BASE, np.s_[26:, column], 2 * BASE.outcomes[26:, column])
    warnings = {warning["code"]: warning["message"] for warning in fit(shocked, calibrate=False).warnings}
    assert heaviest in warnings["donor_shock"]


def test_a_shock_to_all_donors_or_to_one_without_weight_is_no_donor_shock():
    unused = BASE.units.index(fit(BASE).tables["weights"].donor.iloc[-1])
    for cells in (np.s_[26:, :], np.s_[26:, unused]):
        assert "donor_shock" not in codes(fit(edited(BASE, cells, 2 * BASE.outcomes[cells])))


def test_a_percentage_of_an_outcome_around_zero_is_doubted():
    centred = edited(BASE, np.s_[:], BASE.outcomes - BASE.treated[24:].mean() + 0.02)
    result = fit(centred)
    assert "percent_unreliable" in codes(result) - codes(fit(BASE))
    assert result.to_dict()["totals"]["percent"]["lower"] is None


def test_an_estimate_outside_its_own_interval_keeps_that_interval_and_says_why():
    result = fit(BASE, "rsc", options={"d": 2, "ridge": 5e3})  # the penalty pulls the counterfactual down
    own = result.to_dict()["intervals"]["model"]
    assert not own["lower"] <= result.att <= own["upper"]
    assert "outside_own_interval" in codes(result) - codes(fit(BASE, "rsc"))


def test_every_check_serves_a_staggered_study():
    block = with_effect(factor_block(n_treated=4, n_donors=15, n_post=8), 5, np.array([0, 0, 3, 3]))
    result = fit(block, delays=[0, 0, 3, 3], checks=["placebo_space", "placebo_time", "leave_one_out"])
    found = result.to_dict()["checks"]
    assert found["placebo_space"]["rank"] == 1 and abs(found["placebo_time"]["att"]) < 0.5
    assert 4.5 < found["leave_one_out"]["att_min"] < found["leave_one_out"]["att_max"] < 5.5
    real = result.tables["placebo_gaps"].query("unit == 'mean of 4 treated units' and event_time >= 0")
    np.testing.assert_allclose(real.gap, result.tables["event_study"].query("event_time >= 0").effect)


@pytest.mark.parametrize("estimator", ["auto", "sdid", "did", "sc"])
def test_cohorts_that_are_backdated_to_one_start_are_all_kept(estimator):
    """Both cohorts move to period 8. Only the second has an effect before its start, in its last four periods."""
    frame = planted({1: 11, 2: 11, 3: 12, 4: 12}, {}, n_periods=20, largest=1, noise=0.002)
    frame.loc[frame.unit.isin(["u03", "u04"]) & (frame.time >= 8), "sales"] += 14
    result = run_planted(frame, estimator, checks=["placebo_time"])
    found = synthcli.load_run(result.save("run", plots=False)).to_dict()["checks"]["placebo_time"]
    assert found["start"] == "8" and found["att"] == pytest.approx(14 * 4 / 7, rel=0.1)


def test_the_first_backdated_start_is_the_earliest():
    """The first cohort counts for one period, and moves to 23. The second moves back further, to 17."""
    frame = planted({1: 24, 2: 25}, {})
    result = run_planted(frame, "did", checks=["placebo_time"], donors={"not_yet_treated": True})
    assert result.to_dict()["checks"]["placebo_time"]["start"] == "17"
