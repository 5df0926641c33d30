import numpy as np
import pytest
from helpers import PROP99, SPECS, codes, edited, engine, factor_panel, light, shipped_panel, spec_for

import synthcli
from synthcli.engines.sc import Sc
from synthcli.errors import EstimationError
from synthcli.inference import checks, placebos
from synthcli.inference.stacking import learn
from synthcli.panel.model import Panel
from synthcli.parallel import Workers
from synthcli.replicate.generators import SparseBlock
from synthcli.replicate.simulation import long_frame
from synthcli.study import analyse


def fit(panel, estimator="sc", **more):
    return synthcli.fit(spec_for(estimator, **more), long_frame(panel), jobs=1)


def test_the_calibrated_interval_follows_its_recipe():
    panel, sc = factor_panel(n_donors=25, effect=1), light("sc")
    studies = [panel, *(panel.placebo([i]) for i in range(25))]
    gaps = np.array([sc.predict(study).gaps(study)[:, 0] for study in studies])
    pre = np.sqrt((gaps[:, :24] ** 2).mean(1))
    scales = pre + np.median(pre)
    scores = np.abs(gaps[:, 24:].mean(1)) / scales
    interval = fit(panel, alpha=0.1).to_dict()["intervals"]["calibrated"]
    assert interval["upper"] - gaps[0, 24:].mean() == pytest.approx(scales[0] * np.sort(scores[1:])[23])
    assert interval["p_value"] == np.mean(scores >= scores[0])


def test_calibrated_intervals_hold_where_the_models_own_do_not():
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        y = rng.standard_normal((26, 20)).cumsum(0) * rng.uniform(0.5, 2, 20)
        case, _ = analyse(engine("rsc", 0.1, d=2, ridge=0.0), Panel.from_arrays(y[:, 0], y[:, 1:], 20), True, Workers())
        bands, own, gap = case.calibration.bands, case.estimate.interval, np.abs(case.gap[20:])
        zero_in = [interval.lower <= 0 <= interval.upper for interval in (bands.interval, own)]
        held.append([*zero_in, np.mean(gap <= bands.periods), np.all(gap <= bands.path)])
    att, own, periods, path = np.mean(held, 0)
    assert all(0.83 < share < 0.97 for share in (att, periods, path)) and own < 0.6


def test_backtests_calibrate_a_misspecified_block():
    held = []
    for seed in range(30):
        panel = SparseBlock(n_donors=30, n_treated=6, n_pre=60, n_post=5, setting=1).draw(np.random.default_rng(seed))
        case, _ = analyse(engine("msqrt", 0.1, lambda_=0.3), panel, True, Workers())
        bands = case.calibration.bands
        held.append(
            [np.mean(np.abs(case.estimate.prediction.gaps(panel)[60:]) <= bands.cells), bands.interval.p_value > 0.1]
        )
    cells, att = np.mean(held, 0)
    assert 0.84 < cells < 0.96 and att >= 0.8


def test_too_few_donors_give_the_highest_level_there_is():
    result = fit(factor_panel(n_donors=9))
    assert result.to_dict()["intervals"]["calibrated"]["level"] == 0.9 and "level_not_attainable" in codes(result)


def test_calibration_can_be_turned_off_and_says_so():
    result = fit(factor_panel(), calibrate=False)
    assert result.to_dict()["intervals"]["calibrated"] is None and "not_calibrated" in codes(result)


def test_prop99_shows_tascs_own_band_to_be_too_narrow():
    result = synthcli.fit(PROP99)
    assert result.to_dict()["calibration"]["model_band_coverage"] == pytest.approx(0.59, abs=0.006)
    assert "model_interval_too_narrow" in codes(result)


def test_the_treated_units_effect_cannot_widen_its_interval():
    small, large = (fit(factor_panel(effect=effect)).to_dict()["intervals"]["calibrated"] for effect in (0, 50))
    assert small["upper"] - small["lower"] == pytest.approx(large["upper"] - large["lower"])


def test_a_failed_refit_is_counted_and_named():
    class Flaky(Sc):
        def fixed_restrictions(self):
            return None

        def predict(self, panel, band=True):
            if panel.units[0] == "c3":
                raise EstimationError("No luck.")
            return super().predict(panel, band)

    case, notices = analyse(Flaky(Sc.Options()), factor_panel(), True, Workers())
    assert (case.calibration.summary["n"], case.calibration.summary["failed"]) == (7, 1)
    assert any(n.code == "failed_refits" and "c3: No luck" in n.message for n in notices)


def test_a_large_pool_is_sampled_by_the_seed():
    first, again, other = (placebos.choose_targets(500, 200, seed) for seed in (0, 0, 1))
    assert len(set(first)) == 200 and first == again != other


def test_the_checks_on_prop99(monkeypatch):
    monkeypatch.setattr(checks, "run_placebos", None)  # they must come from the calibration
    result = synthcli.fit(SPECS / "prop99_sc.yaml")
    found, table = result.to_dict()["checks"], result.tables["placebo_space"].set_index("unit")
    assert found["placebo_space"]["p_value"] == np.mean(table.ratio >= table.ratio["California"]) == 3 / 39
    within = table.pre_rmse.drop("California") ** 2 / table.pre_rmse["California"] ** 2
    assert {k: v["n_placebos"] for k, v in found["placebo_space"]["filters"].items()} == {
        f"{k}x": (within <= k).sum() for k in (10, 5, 2)
    }
    assert np.median(table.post_rmse.drop("California")) == pytest.approx(8.07, abs=0.006)
    panel = shipped_panel("prop99_sc")
    without = panel.without_donors([panel.donor_names.index("Utah")])
    assert found["leave_one_out"]["att"]["Utah"] == pytest.approx(engine("sc").predict(without).att(without))
    assert len(found["leave_one_out"]["att"]) == 6


def test_the_backdated_study_sees_only_the_pre_period_and_catches_an_early_effect():
    clean = fit(factor_panel(n_donors=20, effect=50), checks=["placebo_time"])
    assert abs(clean.to_dict()["checks"]["placebo_time"]["att"]) < 0.5 and "placebo_time_effect" not in codes(clean)
    panel = factor_panel(n_donors=20)
    assert "placebo_time_effect" in codes(
        fit(edited(panel, np.s_[18:, 0], panel.treated[18:, 0] + 5), checks=["placebo_time"])
    )


def test_placebos_of_a_block_are_groups():
    result = fit(
        factor_panel(n_treated=3, n_donors=12, effect=5), "msqrt", options={"lambda": 0.2}, checks=["placebo_space"]
    )
    table = result.tables["placebo_space"]
    assert result.to_dict()["checks"]["placebo_space"]["p_value"] == 1 / 40
    assert set(table.unit[~table.treated].str.count("c")) == {3}


BASE = factor_panel(n_donors=20)
NOISE = np.random.default_rng(1).standard_normal(30)


@pytest.mark.parametrize(
    ("code", "panel"),
    [
        ("poor_pre_fit", edited(BASE, np.s_[:, 0], BASE.treated[:, 0] + 3 * NOISE)),
        ("exact_fit", edited(BASE, np.s_[:, 0], BASE.donors[:, :2].mean(1))),
        ("outside_donor_range", edited(BASE, np.s_[:, 0], BASE.treated[:, 0] + 50)),
        ("pre_period_offset", edited(BASE, np.s_[:, 0], BASE.donors.max(1) + 1)),
        ("one_donor", edited(BASE, np.s_[:, 0], BASE.donors[:, 0] + 0.01 * NOISE)),
        ("few_donors", factor_panel(n_donors=3)),
        ("few_pre_periods", factor_panel(n_pre=6)),
    ],
)
def test_a_referees_doubt_is_raised_where_it_applies_and_only_there(code, panel):
    assert code in codes(fit(panel)) - codes(fit(BASE))


def test_the_stack_favours_the_better_member_and_carries_a_persistent_error():
    rng = np.random.default_rng(0)
    lasting = rng.standard_normal((200, 1, 1))
    weights, carry = learn(lasting + rng.standard_normal((200, 12, 2)) * [0.01, 0.3], 8)
    assert weights == pytest.approx([0.75, 0.25], abs=0.1) and carry == pytest.approx(np.ones(4), abs=0.05)
    assert learn(rng.standard_normal((200, 12, 2)), 8)[1].max() < 0.2


def test_auto_shows_its_members_weights():
    result = fit(factor_panel(effect=2), "auto", calibrate=False)
    assert result.tables["members"].weight.sum() == pytest.approx(1) and result.tables["members"].weight.min() > 0


@pytest.mark.parametrize(("hole", "chosen", "why"), [(1.0, "msqrt", "complete panel"), (np.nan, "dscar", "holes")])
def test_auto_picks_for_a_block_and_says_why(hole, chosen, why):
    details = fit(edited(factor_panel(n_treated=2), np.s_[2, 4], hole), "auto").to_dict()["details"]
    assert details["chosen"] == chosen and why in details["reason"]


def test_auto_passes_its_options_on_to_dscar():
    panel = edited(factor_panel(n_treated=2), np.s_[2, 4], np.nan)
    small = edited(panel, np.s_[:], panel.outcomes * 1e-6)
    effects = [fit(one, "auto", options={"standardize": True}, calibrate=False).att for one in (panel, small)]
    assert effects[1] == pytest.approx(effects[0] * 1e-6, rel=1e-6)
