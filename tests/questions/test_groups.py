"""Arms and subgroups, alone and with staggered starts, strata and each other."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import codes, planted, run_planted
from scipy.stats import binom

import synthcli

ARMS = {"radio": ["u01", "u02", "u03"], "tv": ["u04", "u05", "u06"]}
STARTS = {1: 26, 2: 26, 3: 30, 4: 30, 5: 33, 6: 33}
LIFTS = {1: 0.3, 2: 0.3, 3: 0.3, 4: 0.1, 5: 0.1, 6: 0.1}
STAGGERED = planted(STARTS, LIFTS, largest=1, trend=0.005, n_units=30)


def true_att(frame, units):
    counted = frame[frame.unit.isin(units) & (frame.treated == 1)]
    return (counted.sales - counted.untreated).mean()


def switched_off(frame):
    is_off = frame.unit.isin(["u01", "u04"]) & frame.time.isin([32, 33])
    return frame.assign(treated=frame.treated.mask(is_off, 0), sales=frame.sales.mask(is_off, frame.untreated))


@pytest.mark.parametrize("frame", [STAGGERED, switched_off(STAGGERED)], ids=["staggered", "on and off"])
def test_each_arm_is_the_study_of_its_own_units_and_holds_its_planted_effect(frame):
    found = run_planted(frame, "did", treatment={"arms": ARMS}).to_dict()
    for arm, other in zip(found["arms"], reversed(ARMS.values())):
        alone = run_planted(frame[~frame.unit.isin(other)], "did")
        assert arm["att"] == pytest.approx(alone.att)
        assert arm["lower"] < true_att(frame, arm["units"]) < arm["upper"] < 1.5 * arm["att"]
    [contrast] = found["contrasts"]
    assert 0 < contrast["lower"] < true_att(frame, ARMS["radio"]) - true_att(frame, ARMS["tv"]) < contrast["upper"]
    assert contrast["in_percent"]["att"] == pytest.approx(20, abs=2.5)


def test_the_starts_of_arms_can_be_given_in_four_ways():
    starts = {f"u{unit:02}": start for unit, start in STARTS.items()}
    frame = STAGGERED.assign(first=STAGGERED.unit.map(starts))
    ways = [
        {"arms": ARMS},
        {"arms": ARMS, "column": None, "start_column": "first"},
        {"arms": ARMS, "column": None, "units": starts},
        {"arms": {arm: {unit: starts[unit] for unit in units} for arm, units in ARMS.items()}, "column": None},
    ]
    results = [run_planted(frame, "did", treatment=way) for way in ways]
    assert all(result.to_dict()["arms"] == results[0].to_dict()["arms"] for result in results)
    again = synthcli.fit(results[-1].save("run", plots=False) / "spec.yaml", jobs=1)
    assert again.to_dict()["arms"] == results[0].to_dict()["arms"]


@pytest.mark.parametrize(
    ("treatment", "message"),
    [
        ({"arms": {"radio": ["u01", "u02"], "tv": ARMS["tv"]}}, "puts u03 in no arm"),
        ({"arms": {"radio": {"u01": 26}, "tv": ["u04"]}, "column": None}, "for all or none"),
        ({"arms": {"radio": {"u01": 26}, "tv": {"u04": 30}}}, "has both arms and column"),
        ({"arms": {"radio": {"u01": 26}, "tv": {"u01": 30}}, "column": None}, "lists u01 twice"),
        ({"arms": ARMS, "units": ["u01"], "column": None, "start": 30}, "has both units and arms"),
    ],
)
def test_arms_that_contradict_the_starts_are_refused(treatment, message):
    with pytest.raises(synthcli.SynthError, match=message):
        run_planted(STAGGERED, "did", treatment=treatment)


def test_a_unit_of_an_arm_that_is_never_treated_is_named():
    result = run_planted(STAGGERED, "did", treatment={"arms": ARMS | {"tv": [*ARMS["tv"], "u09"]}}, calibrate=False)
    assert "treated_later" in codes(result) and result.to_dict()["arms"][1]["units"] == ARMS["tv"]


def test_each_arm_goes_to_a_mix_model_with_its_own_dates():
    days = np.datetime64("2025-01-01") + STAGGERED.time.to_numpy()
    frame = STAGGERED.assign(time=days.astype(str), spend=(STAGGERED.sales - STAGGERED.untreated) / 2)
    run = run_planted(frame, "did", treatment={"arms": ARMS, "spend": "spend"}).save("run", plots=False)
    radio, tv = json.loads(Path(run / "mmm/meridian.json").read_bytes())
    assert (radio["experiment_start_dates"], tv["experiment_start_dates"]) == (["2025-01-27"], ["2025-01-31"])
    assert radio["point_estimates"] + tv["point_estimates"] == pytest.approx([2, 2], abs=0.3)


def test_arms_and_subgroups_each_keep_the_contrasts_that_they_have_alone():
    frame = STAGGERED.assign(size=np.where(STAGGERED.unit.isin(["u01", "u02", "u04"]), "large", "small"))
    both = run_planted(frame, "did", treatment={"arms": ARMS}, subgroups="size").to_dict()
    assert both["contrasts"] == run_planted(frame, "did", treatment={"arms": ARMS}).to_dict()["contrasts"]
    assert both["subgroup_contrasts"] == run_planted(frame, "did", subgroups="size").to_dict()["contrasts"]


def test_adjusted_p_values_keep_the_error_rate_over_all_subgroups():
    """With four subgroups and no effect, some unadjusted p-value is under 0.1 in about a third of the studies."""
    rejected = []
    for seed in range(30):
        frame = planted(dict.fromkeys(range(8), 14), {}, seed, trend=0, largest=1, n_units=40, n_periods=18)
        frame["group"] = frame.unit.str[1:].astype(int) % 4
        subgroups = run_planted(frame, "did", subgroups="group").to_dict()["subgroups"]
        assert all(own["adjusted_p_value"] >= own["p_value"] for own in subgroups)
        rejected.append([min(own[key] for own in subgroups) <= 0.1 for key in ("p_value", "adjusted_p_value")])
    n_unadjusted, n_adjusted = np.sum(rejected, 0)
    assert n_adjusted <= binom.ppf(0.99, 30, 0.1) and n_adjusted < n_unadjusted


def in_triples(n_strata, radio, tv):
    """Each stratum has a unit in each arm, and a donor. The arms' effects are in proportion to their units' sizes."""
    frame = planted({}, {}, largest=1, n_units=3 * n_strata + 6, n_periods=20)
    number = frame.unit.str[1:].astype(int)
    sizes = frame.unit.map(frame[frame.time < 16].groupby("unit").sales.mean())
    arms = {}
    for place, (arm, effect) in enumerate({"radio": radio, "tv": tv}.items()):
        cells = (number % 3 == place) & (number < 3 * n_strata) & (frame.time >= 16)
        frame["sales"] += effect * cells * sizes / sizes[cells].mean()
        arms[arm] = list(frame.unit[cells].unique())
    frame["stratum"] = (number // 3).where(number < 3 * n_strata)
    return run_planted(frame, "did", treatment={"column": None, "arms": arms, "start": 16, "strata": "stratum"})


def test_under_strata_each_bound_of_an_arm_is_the_effect_that_is_only_just_rejected():
    found = in_triples(3, radio=8, tv=50).to_dict()
    radio = found["arms"][0]
    assert radio["n_placebos"] == 3**3 - 1 and found["contrasts"][0]["n_placebos"] == 199
    assert found["arms"][0]["upper"] == pytest.approx(in_triples(3, radio=8, tv=0).to_dict()["arms"][0]["upper"])
    for bound, inward in ((radio["lower"], 1e-5), (radio["upper"], -1e-5)):
        inside, outside = (in_triples(3, 8 - bound - step, 50).to_dict()["arms"][0] for step in (inward, -inward))
        assert outside["p_value"] <= 0.1 < inside["p_value"]


def test_arms_of_two_units_are_too_small_to_re_randomise():
    assert "strata_not_used" in codes(in_triples(2, radio=8, tv=50))


def paired_panel(starts, lifts):
    """Both units of a pair share a large shock after period 24, which only placebos that respect the pairs cancel."""
    frame = planted(starts, lifts, largest=1, trend=0, noise=0.005, n_units=32)
    pair = frame.unit.str[1:].astype(int) // 2
    shock = 15 * np.random.default_rng(1).standard_normal(16)[pair] * (frame.time > 24)
    return frame.assign(pair=pair, sales=frame.sales + shock, untreated=frame.untreated + shock)


def test_the_placebos_of_arms_respect_the_strata():
    treated = range(0, 32, 2)
    frame = paired_panel(dict.fromkeys(treated, 30), dict.fromkeys(treated, 0.1))
    arms = {"radio": [f"u{unit:02}" for unit in treated[:8]], "tv": [f"u{unit:02}" for unit in treated[8:]]}
    within, ignored = (run_planted(frame, "did", treatment={"arms": arms, "strata": key}) for key in ("pair", None))
    for arm, unpaired in zip(within.to_dict()["arms"], ignored.to_dict()["arms"]):
        assert arm["n_placebos"] <= 2**7 - 1  # one of its eight pairs is held fixed
        assert arm["upper"] - arm["lower"] < (unpaired["upper"] - unpaired["lower"]) / 2


def test_strata_with_staggered_starts_hold_the_planted_effect_in_a_narrower_interval():
    starts = {unit: 28 + 2 * (unit % 3) for unit in range(0, 32, 2)}
    frame = paired_panel(starts, dict.fromkeys(starts, 0.1))
    within, ignored = (run_planted(frame, "did", treatment={"strata": key}) for key in ("pair", None))
    lower, upper = within.interval
    assert within.att == ignored.att and within.interval.method == "199 re-randomisations within strata"
    assert lower < true_att(frame, frame.unit) < upper and upper - lower < np.ptp(list(ignored.interval)) / 2


def test_clusters_that_were_not_assigned_as_a_whole_cannot_be_reassigned():
    frame = paired_panel({0: 28, 1: 30, 4: 28, 5: 28}, {})
    frame = frame.assign(region=frame.pair, stratum=frame.pair // 2)
    with pytest.raises(synthcli.DataError, match="the units of 0 have different starts or arms"):
        run_planted(frame, "did", treatment={"strata": "stratum", "cluster": "region"})


@pytest.mark.parametrize("estimator", ["did", "sc", "gsc"])
def test_strata_with_staggered_starts_take_holes_in_treated_units_and_donors(estimator):
    starts = {unit: 28 + 2 * (unit % 3) for unit in range(0, 12, 2)}
    frame = paired_panel(starts, dict.fromkeys(starts, 0.3))
    frame = frame[~((frame.unit == "u02") & (frame.time == 35)) & ~((frame.unit == "u05") & (frame.time == 3))]
    result = run_planted(frame, estimator, treatment={"strata": "pair"}, data={"missing": "interpolate"})
    assert result.interval.method == "31 re-randomisations within strata" and "failed_refits" not in codes(result)
