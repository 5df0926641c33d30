"""Every figure that a report prints, against a truth that was planted in natural units."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import analysed, codes, engine, factor_block, planted, run_planted
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import synthcli
from synthcli.effects.cohorts import cohorts_of
from synthcli.effects.fitter import Fitter
from synthcli.inference.analysis import analyse
from synthcli.inference.calibration.calibration import calibrate
from synthcli.numerics.groups import in_roles
from synthcli.panel import Assignment, Panel
from synthcli.support.workers import Workers

SCALES = {
    "levels": {},
    "log": {"transform": "log"},
    "log1p": {"transform": "log1p"},
    "per": {"per": "people"},
    "log per": {"per": "people", "transform": "log"},
}
DESIGNS = {
    "one unit": ({0: 30}, "each"),
    "group": ({0: 30, 1: 30, 2: 30}, "each"),
    "pooled": ({0: 30, 1: 30, 2: 30}, "mean"),
    "cohorts": ({0: 28, 1: 28, 2: 33}, "each"),
}
LIFTS = {0: -0.2, 1: 0.5, 2: 0.3}  # the first unit is much the largest


def tiles(result):
    """Each figure of summary.md's table, by its label, as the numbers that are printed."""
    rows = re.findall(r"(?m)^\| (.+?) \| \*\*(.+?)\*\* \| (.*) \|$", result.summary())
    number = r"[-+]?\d[\d,]*\.?\d*"
    return {
        label: [float(text.replace(",", "")) for text in re.findall(number, f"{value} {detail.split('interval:')[-1]}")]
        for label, value, detail in rows
    }


def finding(result):
    return " ".join(result.summary().split("\n\n")[1:3])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scale", SCALES)
def test_totals_and_money_are_in_natural_units(scale, design):
    starts, pool = DESIGNS[design]
    frame = planted(starts, LIFTS, noise=0.002, trend=0.0 if scale == "levels" else 0.02)
    method = {"estimator": "sc", "options": {"fixed_effects": True}} if pool == "mean" else {"estimator": "did"}
    result = run_planted(frame, data=SCALES[scale], treatment={"pool": pool, "cost": 500}, **method)
    cells = frame[frame.treated == 1]
    truth = (cells.sales - cells.untreated).sum()
    totals = result.to_dict()["totals"]
    assert totals["natural"] and totals["meaningful"] and totals["n_cells"] == len(cells)
    assert totals["observed"] == pytest.approx(cells.sales.sum())
    assert totals["counterfactual"] == pytest.approx(cells.untreated.sum(), rel=0.004)
    expected = {
        "effect": truth,
        "percent": 100 * truth / cells.untreated.sum(),
        "return_on_cost": truth / 500,
        "cost_per_unit": 500 / truth,
    }
    for name, value in expected.items():
        figure = totals[name]
        assert figure["estimate"] == pytest.approx(value, rel=0.04), name
        assert figure["lower"] < figure["estimate"] < figure["upper"] < figure["lower"] + 0.2 * abs(value), name
    running = (cells.sales - cells.untreated).groupby(cells.time).sum().cumsum()
    np.testing.assert_allclose(result.tables["effects"].total, running, rtol=0.1)

    shown = tiles(result)
    assert shown["Total incremental sales"][0] == pytest.approx(truth, rel=0.05)
    assert shown["Actual total sales"] == pytest.approx([cells.sales.sum(), cells.untreated.sum()], rel=0.004)
    assert shown["Return: sales per 1 spent"] == pytest.approx([truth / 500] * 3, rel=0.15)
    assert shown["Cost per unit of reduction"] == pytest.approx([-500 / truth] * 3, rel=0.15)


@pytest.mark.parametrize("scale", ["levels", "log", "per"])
def test_effects_by_unit_cohort_period_and_event_time_are_those_planted(scale):
    frame = planted(DESIGNS["cohorts"][0], LIFTS, noise=0.001, trend=0.0)
    result = run_planted(frame, data=SCALES[scale], estimator="did", checks=["placebo_space"])
    cells = frame[frame.treated == 1]
    gaps = {"log": np.log(cells.sales / cells.untreated), "levels": cells.sales - cells.untreated}
    gaps = gaps.get(scale, gaps["levels"] / cells.people)
    start = cells.groupby("unit").time.transform("min")
    near = {"atol": 0.01 * gaps.abs().max()}
    tables = result.tables
    assert result.att == pytest.approx(gaps.mean(), abs=near["atol"] / 3)
    np.testing.assert_allclose(tables["unit_effects"].sort_values("unit").att, gaps.groupby(cells.unit).mean(), **near)
    np.testing.assert_allclose(tables["unit_effects"].sort_values("unit").weight, np.array([10, 10, 5]) / 25)
    np.testing.assert_allclose(tables["cohort_effects"].att, gaps.groupby(start).mean(), **near)
    np.testing.assert_allclose(tables["effects"].effect, gaps.groupby(cells.time).mean(), **near)
    after = tables["event_study"].query("event_time >= 0")
    np.testing.assert_allclose(after.effect, gaps.groupby(cells.time - start).mean(), **near)
    assert result.to_dict()["cumulative_effect"] == pytest.approx(gaps.sum() / 3, abs=3 * near["atol"])
    assert tables["placebo_space"].query("treated").att.item() == pytest.approx(result.att)
    assert "share of the ATT" not in result.summary()


def test_the_headline_says_whose_lift_it_is():
    frame = planted(DESIGNS["group"][0], LIFTS, noise=0.002)
    logged, levels = (run_planted(frame, data=SCALES[scale]) for scale in ("log", "levels"))
    typical = 100 * (np.prod([0.8, 1.5, 1.3]) ** (1 / 3) - 1)
    cells = frame[frame.treated == 1]
    of_total = 100 * (cells.sales.sum() / cells.untreated.sum() - 1)
    assert tiles(logged)["Lift of the typical unit"] == pytest.approx([typical] * 3, abs=0.6)
    assert tiles(logged)["Lift of the total"] == pytest.approx([of_total] * 3, abs=0.6)
    assert re.search(
        r"From period 30 to 37, .*typical.* higher .* But the total of sales came out \S+ lower", finding(logged)
    )
    assert tiles(levels)["Lift"] == pytest.approx([of_total] * 3, abs=0.6)
    assert tiles(levels)["Effect per unit and period"][0] == pytest.approx(levels.att, rel=0.01)
    assert re.search("u02 came out .*% lower", finding(levels)) and "typical" not in finding(levels)


@pytest.mark.parametrize("transform", ["log", "log1p"])
def test_noise_in_logs_makes_no_total(transform, placebo_groups):
    """exp of a forecast of logs is a median, which at this noise is a fifth under the mean."""
    placebo_groups(59)
    results = [
        run_planted(
            planted(dict.fromkeys(range(1, 9), 30), {}, seed=seed, noise=0.7),
            data={"transform": transform},
            estimator="did",
        ).to_dict()["totals"]
        for seed in range(40)
    ]
    assert abs(np.mean([totals["percent"]["estimate"] for totals in results])) < 5
    assert np.mean([totals["effect"]["p_value"] <= 0.1 for totals in results]) <= 0.2


def test_a_fit_that_is_too_close_takes_its_scatter_from_the_backtests():
    """With three times as many donors as periods and almost no penalty, the pre-period is fitted exactly."""
    options = {"lambda": 1e-6}
    frames = [planted({1: 24}, {}, seed=seed, noise=0.4, n_units=72, n_periods=54) for seed in range(40)]
    results = [
        run_planted(frame, data=SCALES["log"], estimator="ascm", options=options, calibrate=False) for frame in frames
    ]
    assert max(result.to_dict()["pre_rmse"] for result in results) < 0.01
    medians = [np.exp(result.counterfactual.query("post").counterfactual).sum() for result in results]
    raised = np.mean([result.to_dict()["totals"]["counterfactual"] for result in results] / np.array(medians))
    assert raised == pytest.approx(np.exp(0.4**2 / 2), abs=0.04)


@pytest.mark.parametrize("scale", ["log", "per"])
def test_the_totals_interval_is_its_own_and_holds_where_one_unit_carries_it(scale, placebo_groups):
    """The mean of eight gaps is far steadier than a total of which one unit has most."""
    placebo_groups(59)
    frames = [planted(dict.fromkeys(range(8), 30), {}, seed=seed, largest=100, n_units=38) for seed in range(50)]
    for frame in frames:  # some donors are as large, so that the treated do not look chosen by their size
        frame.loc[frame.unit >= "u35", ["sales", "people"]] *= 100
    totals = [run_planted(frame, data=SCALES[scale], estimator="did").to_dict()["totals"] for frame in frames]
    errors = [own["percent"]["estimate"] for own in totals]
    assert np.mean([own["effect"]["p_value"] <= 0.1 for own in totals]) <= 0.2
    assert np.median([own["percent"]["standard_error"] for own in totals]) == pytest.approx(np.std(errors), rel=0.35)


def test_under_a_log_the_unit_of_measure_changes_no_interval():
    frame = planted({0: 30}, {})
    units, thousands = (run_planted(frame.assign(sales=frame.sales / k), "did", data=SCALES["log"]) for k in (1, 1e3))
    assert tuple(units.interval) == pytest.approx(tuple(thousands.interval))


@settings(max_examples=12)
@given(st.integers(0, 99), st.floats(-0.03, 0.03), st.sampled_from(list(SCALES)), st.sampled_from(list(DESIGNS)))
def test_interval_p_value_and_standard_error_agree_for_every_figure(seed, lift, scale, design):
    starts, pool = DESIGNS[design]
    frame = planted(starts, dict.fromkeys(starts, lift), seed=seed)
    result = run_planted(frame, data=SCALES[scale], treatment={"pool": pool, "cost": -50}, estimator="did")
    document = result.to_dict()
    names = ("effect", "percent", "att_percent", "cumulative", "return_on_cost")
    records = pd.DataFrame([document["intervals"]["calibrated"], *(document["totals"][name] for name in names)])
    tables = [result.tables[name] for name in ("effects", "unit_effects", "cohort_effects", "event_study")]
    tables = [table.filter(regex="^calibrated_").rename(columns=lambda name: name[11:]) for table in tables]
    figures = pd.concat([records, *tables])
    assert ((figures.p_value <= 1 - figures.level + 1e-9) == ((figures.lower > 0) | (figures.upper < 0))).all()
    half = figures.standard_error * stats.norm.ppf((1 + figures.level) / 2)
    np.testing.assert_allclose(2 * half, figures.upper - figures.lower)


def test_a_total_that_is_widened_for_a_far_larger_unit_says_so():
    frame = planted(dict.fromkeys(range(8), 30), {}, seed=1, largest=100, n_units=38)
    frame["sales"] *= (frame.people / 1000) ** (0.03 * (frame.time >= 30))  # the larger a unit, the more it drifts
    assert "chosen_by_level" in codes(run_planted(frame, "did", data=SCALES["log"]))
    assert "chosen_by_level" not in codes(run_planted(frame[frame.unit != "u00"], "did", data=SCALES["log"]))


@pytest.mark.parametrize("design", ["group", "cohorts"])
def test_a_p_value_does_not_move_with_alpha(design):
    frame = planted(DESIGNS[design][0], {0: 0.01}, n_units=13, largest=1)
    results = [run_planted(frame, estimator="did", alpha=alpha) for alpha in (0.01, 0.05, 0.2, 0.5)]
    assert len({result.p_value for result in results}) == 1 and 0.05 < results[0].p_value < 0.95
    assert all(np.diff([result.interval.upper for result in results]) < 0)


def test_a_standard_error_that_is_mostly_bias_says_so():
    frame = planted({0: 30}, {})
    result = run_planted(frame, estimator="sc", options={"draws": 20})
    calibrated = result.to_dict()["intervals"]["calibrated"]
    assert calibrated["bias_bound"] > 0.5 * (calibrated["upper"] - result.att)
    assert b"bound on bias" in result.files(Path(), plots=False)["report.html"]


def test_saved_spending_against_lost_sales_is_a_positive_return():
    frame = planted({1: 30, 2: 30}, {1: -0.2, 2: -0.2})
    cells = frame[frame.treated == 1]
    result = run_planted(frame, treatment={"cost": (cells.sales - cells.untreated).sum() / 2})
    earned = result.to_dict()["totals"]["return_on_cost"]
    assert 1.7 < earned["lower"] < 2 < earned["upper"] < 2.3
    assert tiles(result)["Return: sales lost per 1 saved"][0] == pytest.approx(2, abs=0.15)
    assert tiles(result)["Saving per unit of reduction"][0] == pytest.approx(0.5, abs=0.04)
    with pytest.raises(synthcli.SpecError, match="treatment.cost is 0"):
        run_planted(frame, treatment={"cost": 0})


@pytest.mark.parametrize("cost", [100, -100])
@pytest.mark.parametrize("lift", [0.005, -0.006])
def test_the_cost_per_unit_is_unbounded_where_the_interval_holds_zero(lift, cost):
    totals = run_planted(planted({1: 30}, {1: lift}), treatment={"cost": cost}, alpha=0.05).to_dict()["totals"]
    effect, per_unit = totals["effect"], totals["cost_per_unit"]
    assert effect["lower"] < 0 < effect["upper"]
    far = effect["upper"] if effect["estimate"] > 0 else effect["lower"]
    near_side, open_side = ("lower", "upper") if per_unit["estimate"] > 0 else ("upper", "lower")
    assert per_unit[near_side] == pytest.approx(cost / far) and per_unit[open_side] is None


@pytest.mark.parametrize(
    ("column", "data"),
    [
        ("sales", {"aggregate": "mean"}),
        ("sales", {"adds_up": False}),
        ("sales", {"measured_in": "packs per head"}),
        ("sales", {"label": "conversion rate", "transform": "log"}),
        ("PriceIndex", {}),
        ("gdp_per_capita", {}),
        ("avg_basket", {}),
    ],
)
def test_a_total_that_means_nothing_keeps_its_number_and_gets_no_money(column, data):
    frame = planted({1: 30}, {1: 0.2}).rename(columns={"sales": column})
    result = run_planted(frame, data={"outcome": column, **data}, treatment={"cost": 100})
    totals = result.to_dict()["totals"]
    assert totals["effect"]["estimate"] > 0 and not totals["meaningful"] and "return_on_cost" not in totals
    assert "no_return" in codes(result) and not re.search("Total|Return|Cost", " ".join(tiles(result)))
    assert b"Total effect" not in result.files(Path(), plots=False)["table.tex"]


@pytest.mark.parametrize("column", ["total_price", "shares", "orders_per_day", "Pirates", "meaning"])
def test_a_name_that_only_resembles_a_rate_still_adds_up(column):
    frame = planted({1: 30}, {}).rename(columns={"sales": column})
    assert run_planted(frame, data={"outcome": column}, calibrate=False).to_dict()["totals"]["meaningful"]


def test_an_outcome_that_came_logged_has_no_total_in_the_headline_unless_it_is_said_to_add_up():
    frame = planted({1: 30}, {1: 0.2}).assign(sales=lambda rows: np.log(rows.sales))
    unknown, told = (
        run_planted(frame, data={"logged": True, **more}, treatment={"cost": 100}) for more in ({}, {"adds_up": True})
    )
    assert list(tiles(unknown)) == ["Lift"] and "no_return" in codes(unknown) - codes(told)
    assert tiles(unknown)["Lift"][0] == pytest.approx(20, abs=2)
    assert unknown.to_dict()["totals"] == told.to_dict()["totals"] | {"meaningful": False}


def test_a_mean_that_is_said_to_add_up_counts_its_rows():
    frame = planted({1: 28}, {1: 0.2}, n_periods=42, noise=0.002)
    frame["time"] = pd.date_range("2024-01-01", periods=42)[frame.time]
    weekly = {"frequency": "week", "aggregate": "mean", "adds_up": True}
    totals = run_planted(frame, data=weekly).to_dict()["totals"]
    assert totals["effect"]["estimate"] == pytest.approx((frame.sales - frame.untreated).sum(), rel=0.05)


def test_a_filled_cell_gets_a_denominator():
    frame = planted({1: 30}, {1: 0.2}, noise=0.002)
    holed = frame[(frame.unit != "u01") | (frame.time != 33)]
    totals = run_planted(holed, data={"per": "people", "missing": "interpolate"}).to_dict()["totals"]
    assert totals["effect"]["estimate"] == pytest.approx((frame.sales - frame.untreated).sum(), rel=0.03)


def test_a_label_and_a_unit_stand_for_the_column_everywhere():
    frame = planted({1: 30, 2: 30}, {1: 0.2, 2: 0.2}).rename(columns={"sales": "cigsale"})
    data = {"outcome": "cigsale", "label": "cigarette sales", "measured_in": "packs per head"}
    result = run_planted(frame, data=data, checks=["placebo_space", "placebo_time"])
    axes = [axes for name in result.plots for axes in result.plot(name).axes]
    words = " ".join(f"{own.get_title()} {own.get_xlabel()} {own.get_ylabel()}" for own in axes)
    for text in (words, result.summary(), result.files(Path(), plots=False)["table.tex"].decode()):
        assert "cigsale" not in text and "cigarette sales" in text and "packs per head" in " ".join(text.split())
    cells = frame[frame.treated == 1]
    assert tiles(result)["Actual average"] == pytest.approx([cells.cigsale.mean(), cells.untreated.mean()], rel=0.01)
    per_head = run_planted(frame, data=data | {"per": "people"})
    assert re.search(r"Total incremental cigarette sales \| \S+ \| packs; ", per_head.summary())


def test_a_negative_base_gets_no_percentage():
    frame = planted({1: 30}, {1: -0.2}).assign(sales=lambda rows: -rows.sales)
    result = run_planted(frame)
    cells = frame[frame.treated == 1]
    assert "% higher" not in finding(result) and "Lift" not in tiles(result) and "percent_unreliable" in codes(result)
    shown = float(re.search(r"on average ([\d.]+) higher", finding(result))[1])
    assert shown == pytest.approx((cells.sales + cells.untreated).mean(), rel=0.1)


@pytest.mark.parametrize("scale", ["levels", "log"])
@pytest.mark.parametrize(("lift", "word"), [(0.1, "rise"), (-0.1, "fall")])
def test_the_detectable_effect_is_for_the_direction_that_was_found(lift, word, scale):
    result = run_planted(planted({1: 30}, {1: lift}, noise=0.3, seed=5), data=SCALES[scale], estimator="did")
    detectable = result.to_dict()["detectable"]
    gap = np.sign(lift) * detectable["effect"]
    base = result.counterfactual.query("post").counterfactual.mean()
    percent = 100 * (np.expm1(gap) if scale == "log" else gap / base)
    assert detectable["percent_in_direction"] == pytest.approx(percent) and detectable["percent"] > 0
    assert f"only a {word} of {abs(percent):.0f}% or more" in finding(result)


@pytest.mark.parametrize(
    ("dates", "end", "is_over"),
    [
        (None, 37, True),
        (None, 38, False),
        ("W-MON", "2024-09-22", True),
        ("W-MON", "2024-09-23", False),
        ("MS", "2027-02-28", True),
        ("MS", "2027-03-01", False),
        ("ME", "2027-03-31", False),
    ],
)
def test_a_test_that_is_not_over_says_so(dates, end, is_over):
    frame = planted({1: 30}, {1: 0.2})
    if dates:
        frame["time"] = pd.date_range("2024-01-01", periods=38, freq=dates)[frame.time]
    result = run_planted(frame, treatment={"end": end, "cost": 10}, calibrate=False)
    assert ("test_not_over" not in codes(result)) == ("so far" not in finding(result)) == is_over


def test_a_test_that_data_to_cuts_short_is_not_over():
    result = run_planted(planted({1: 30}, {}), data={"to": 33}, treatment={"end": 36}, calibrate=False)
    assert "test_not_over" in codes(result)


def test_two_halves_have_errors_of_their_own_and_their_difference_is_calibrated_as_itself():
    analysis = analysed(engine("did", 0.1, draws=0), factor_block(n_treated=8, n_donors=60, noise=3.0))
    calibration, _ = calibrate(analysis.refitters, analysis.cohorts, analysis.placebos, Workers())
    cells = calibration.att
    first, second, difference = (
        calibration.effect(replace(cells, weights={0: cells.weights[0] * np.repeat(signs, 4)}))
        for signs in ([1, 0], [0, 1], [1, -1])
    )
    assert abs(np.corrcoef(first.errors.scores[:, 0], second.errors.scores[:, 0])[0, 1]) < 0.3
    assert 2 * difference.gap == pytest.approx(first.gap - second.gap)
    assert 2 * difference.half_width == pytest.approx(np.hypot(first.half_width, second.half_width), rel=0.3)


@given(st.lists(st.floats(0, 9), min_size=1, max_size=12), st.integers(1, 12))
def test_stand_ins_share_out_all_the_weight(weights, n_stand_ins):
    n_stand_ins = min(n_stand_ins, len(weights))
    assert in_roles(np.array(weights), n_stand_ins).sum() == pytest.approx(sum(weights))
    np.testing.assert_allclose(in_roles(np.ones(len(weights)), n_stand_ins), len(weights) / n_stand_ins)


def test_only_the_cells_in_the_mask_count():
    block = factor_block(n_treated=2, n_donors=12, effect=2.0, noise=0.01)
    off = np.zeros(block.outcomes.shape, bool)
    off[26:, 0] = off[:28, 1] = True
    panel = Panel(
        outcomes=block.outcomes + 50 * off * (np.arange(30) >= 24)[:, None], units=block.units, periods=block.periods
    )
    gp = engine("gp")
    blocks = cohorts_of(panel, Assignment((24, 24, *[None] * 12), stop=30, off=off), gp).blocks
    figures = analyse(Fitter(gp), [own.canonical() for own in blocks], Workers()).figures
    assert figures.n_cells == 4 and figures.total.at() == pytest.approx((8, 8, 8), abs=0.5)


def test_a_summary_holds_no_donor_and_can_be_sent_to_another_process():
    analysis = analysed(engine("did", draws=0), factor_block(n_donors=20))
    summary = pickle.loads(pickle.dumps(analysis.summary()))
    assert summary.blocks[0].n_donors == 0 and summary.n_donors == [20] and summary.calibrated == analysis.calibrated
