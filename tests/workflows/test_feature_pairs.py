"""Every two features of a spec, on a small panel with a planted lift, through to a saved run that is read back."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import planted, spec_for
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import synthcli
from synthcli.workflows.report import report

LIFT, RETURN = 0.2, 2.5
N_UNITS, N_PERIODS, START, N_TREATED = 22, 30, 20, 6
TREATED = [f"u{unit:02}" for unit in range(N_TREATED)]
EVERY_CHECK = ["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]

# The keys that each feature adds to the spec. `panel` makes the data that goes with them.
FEATURES = {
    "staggered": {},
    "on and off": {},
    "not yet treated": {"donors.not_yet_treated": "each_period"},
    "washout": {"treatment.washout": 2},
    "cooldown": {"treatment.end": 25, "treatment.cooldown": 2},
    "event window": {"event_window": [-3, 2]},
    "clusters": {"treatment.cluster": "region"},
    "strata": {"treatment.strata": "stratum"},
    "arms": {"treatment.arms": {"radio": ["u00", "u01", "u04", "u05"], "tv": ["u02", "u03"]}},
    "subgroups": {"subgroups": "size"},
    "spillover": {"donors.exposed": ["u20", "u21"]},
    "excluded donors": {"donors.exclude": ["u18", "u19"]},
    "cost": {"treatment.cost": 1000},
    "spend": {"treatment.spend": "spend"},
    "looks": {"plan.periods": 8, "plan.looks": 4},
    "several outcomes": {"data.outcome": ["sales", "visits"]},
    "logs": {"data.transform": "log"},
    "per head": {"data.per": "people"},
    "weights": {"data.weight": "people"},
    "holes": {"data.missing": "interpolate"},
    "skipped periods": {"data.skip_periods": [7]},
    "running totals": {"data.cumulative": True},
    "summed rows": {"data.aggregate": "sum"},
    "pooled": {"treatment.pool": "mean"},
    "one-sided": {"alternative": "greater"},
    "uncalibrated": {"calibrate": False},
    "checks": {"checks": EVERY_CHECK},
    "gate": {"expect": {"att_percent": {"min": 10}}},
    "controls": {"estimator": "auto", "options": {}, "data.controls": ["weather"]},
    "synthetic control": {"estimator": "sdid"},
}
REFUSED = {
    ("cost", "spend"): "has both cost and spend",  # two answers to one question
    ("looks", "uncalibrated"): "boundaries need the calibration",
    ("controls", "synthetic control"): "does not use data.controls",
    ("not yet treated", "strata"): "would change which donors serve",
}


# These pairs are studied without a third feature, as are those with a feature that would hide what the others do.
ALONE = {*REFUSED, ("on and off", "cooldown"), ("checks", "controls")}
HIDING = {"uncalibrated", "controls", "weights"}


def sets_with_every_pair():
    """Sets of two or three features, in which every two features meet exactly once."""
    waiting = list(combinations(FEATURES, 2))
    sets = []
    while waiting:
        chosen = waiting[0]
        for third in FEATURES:
            three = tuple(feature for feature in FEATURES if feature in {*chosen, third})
            pairs = set(combinations(three, 2))
            if len(three) == 3 and pairs <= set(waiting) - ALONE and HIDING.isdisjoint(three):
                chosen = three
                break
        sets.append(chosen)
        waiting = [pair for pair in waiting if pair not in combinations(chosen, 2)]
    return sets


@pytest.fixture(autouse=True)
def fewer_placebos(placebo_groups):
    """These tests are about the path through the code, for which 19 placebo groups do as well as 199."""
    placebo_groups(19)


def panel(features):
    is_staggered = {"staggered", "not yet treated"} & features
    starts = {unit: START + 3 * bool(is_staggered and unit >= 4) for unit in range(N_TREATED)}
    frame = planted(starts, {}, noise=0.005, trend=0.03, n_units=N_UNITS, n_periods=N_PERIODS, largest=1)
    if features == {"checks", "controls"}:  # the conformal check refits auto some 70 times for each treated period
        frame = frame[frame.time < START + 1]
    people = 975 + frame.people / 40  # alike enough for parallel trends, which are strong enough to need the donors
    frame = frame.assign(untreated=frame.untreated * people / frame.people, people=people)
    number = frame.unit.str[1:].astype(int)
    if "on and off" in features:
        frame.loc[(number == 1) & frame.time.isin([22, 24]), "treated"] = 0
    gain = LIFT * frame.untreated * frame.treated
    frame = frame.assign(
        sales=frame.untreated + gain,
        visits=3 * frame.untreated + 3 * gain,
        spend=gain / RETURN,
        weather=np.sin(frame.time),
        region=number // 2,
        stratum=number // 2 % 3 if "clusters" in features else number % N_TREATED,
        size=np.where(number % 2, "odd", "even"),
    )
    if "running totals" in features:
        frame[["sales", "visits"]] = frame.groupby("unit")[["sales", "visits"]].cumsum()
    if "holes" in features:
        frame.loc[((number == 0) & (frame.time == 5)) | ((number == 9) & (frame.time == 24)), "sales"] = np.nan
    if "summed rows" in features:
        half = frame.assign(sales=frame.sales / 2, visits=frame.visits / 2, spend=frame.spend / 2)
        frame = pd.concat([half.assign(shop="east"), half.assign(shop="west")])
    return frame


def spec_with(features):
    spec = spec_for("did", data={"outcome": "sales"}, options={"draws": 0}, alpha=0.1)
    for feature in features:
        for key, value in FEATURES[feature].items():
            section, _, name = key.rpartition(".")
            (spec.setdefault(section, {}) if section else spec)[name] = value
    return spec


def saved_and_read_back(spec, frame):
    """The report that is made from the directory alone must be the one that was made from the fit."""
    fresh = synthcli.fit(spec, frame, jobs=1)
    directory = fresh.save("run", force=True, plots=False)
    stored = report(directory, directory)
    assert stored.to_dict() == fresh.to_dict()
    files = stored.files(directory, plots=False)
    assert files == {name: (directory / name).read_bytes() for name in files} and "summary.md" in files
    return stored.to_dict()


@pytest.mark.parametrize("chosen", sets_with_every_pair(), ids=" + ".join)
def test_features_together_find_the_planted_lift_or_are_refused_with_a_reason(chosen):
    features = set(chosen)
    if chosen in REFUSED:
        with pytest.raises(synthcli.SynthError, match=REFUSED[chosen]):
            synthcli.fit(spec_with(chosen), panel(features), jobs=1)
        return
    found = saved_and_read_back(spec_with(chosen), panel(features))

    if features == {"on and off", "cooldown"}:  # two of the 48 cells that count are in a cooldown, and have no lift
        assert found["att_percent"] == pytest.approx(100 * LIFT * 46 / 48, abs=0.5)
        return
    lifts = [found["att_percent"], *(own["att_percent"] for key in ("arms", "outcomes") for own in found.get(key, ()))]
    assert lifts == pytest.approx([100 * LIFT] * len(lifts), abs=1)
    assert len(lifts) == 1 + 2 * len(features & {"arms", "several outcomes"})
    if "uncalibrated" not in features:
        assert 0 < found["intervals"]["calibrated"]["lower"] < found["att"]
        assert (found["calibration"]["source"] == "re-randomisation") == ("strata" in features)
    if "subgroups" in features:
        assert [own["att"] / found["att"] for own in found["subgroups"]] == pytest.approx([1, 1], abs=0.35)
    if "spillover" in features:
        assert abs(found["spillover"]["exposed_att"]["att"]) < 0.05 * found["att"]
    if "spend" in features and "weights" not in features:
        assert found["totals"]["return_on_cost"]["estimate"] == pytest.approx(RETURN, rel=0.05)
    if "cost" in features:
        assert found["totals"]["return_on_cost"]["estimate"] == pytest.approx(
            found["totals"]["effect"]["estimate"] / 1000
        )
    if "looks" in features:
        assert found["decision"] == "effect"
    if "checks" in features:
        assert set(found["checks"]) == set(EVERY_CHECK)
    if "gate" in features:
        assert found["expect"][0]["passed"]


@settings(max_examples=15, phases=[Phase.generate])  # shrinking whole studies would take many minutes
@given(
    n_pairs=st.integers(2, 16),
    n_spare=st.integers(0, 6),
    cluster_size=st.integers(1, 3),
    n_cohorts=st.integers(1, 4),
    n_pre=st.integers(4, 24),
    n_post=st.integers(1, 8),
    paired=st.booleans(),
    estimator=st.sampled_from(["did", "sdid", "rsc"]),
)
def test_a_study_of_any_size_is_saved_with_its_checks(
    n_pairs, n_spare, cluster_size, n_cohorts, n_pre, n_post, paired, estimator
):
    """The first cluster of each pair is treated. The cohorts start one period after another."""
    n_units = (2 * n_pairs + n_spare) * cluster_size
    pairs = np.arange(n_units) // cluster_size // 2
    treated = [unit for unit in range(n_units) if unit // cluster_size % 2 == 0 and pairs[unit] < n_pairs]
    starts = {unit: n_pre + pairs[unit] % n_cohorts for unit in treated}
    n_periods = max(starts.values()) + n_post
    lifts = dict.fromkeys(treated, LIFT)
    frame = planted(starts, lifts, noise=0.002, trend=0.002, n_units=n_units, n_periods=n_periods, largest=1)
    number = frame.unit.str[1:].astype(int)
    frame = frame.assign(region=number // cluster_size, pair=pairs[number])

    treatment = {"column": "treated", "cluster": "region" if cluster_size > 1 else None}
    treatment["strata"] = "pair" if paired else None
    options = {"d": 1} if estimator == "rsc" else {"draws": 0}
    spec = spec_for(estimator, data={"outcome": "sales"}, treatment=treatment, options=options, checks=EVERY_CHECK)
    found = saved_and_read_back(spec, frame)
    assert found["att_percent"] == pytest.approx(100 * LIFT, abs=1.5)
    assert len(found["panel"]["cohorts"]) == min(n_cohorts, n_pairs) and Path("run/report.html").exists()
