import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from helpers import codes, factor_block, needs_file

import synthcli
from synthcli.questions.money.channel import Channel
from synthcli.questions.money.mix_models import mix_model_files
from synthcli.questions.money.returns import Returns
from synthcli.reading.datasets import cache_folder
from synthcli.results.estimates import IntervalEstimate
from synthcli.spec.results_schema import results_schema

DAYS = pd.date_range("2025-01-06", periods=45).strftime("%Y-%m-%d")
START, END = 30, 39
PYMC = ["pymc_marketing.csv", "pymc_marketing_by_market.csv"]
TREATED = ["m01", "m02", "m03"]


def market(change, usual=1.0, returns=2.0, late=0.0, noise=0.01):
    """Spend changes by this multiple of a tenth of sales. A share of the effect comes three days `late`."""
    rng = np.random.default_rng(1)
    sizes = rng.uniform(800, 1200, 20)
    sales = sizes * np.exp(0.02 * rng.standard_normal((45, 1)).cumsum(0) + noise * rng.standard_normal((45, 20)))
    spend = usual * 0.1 * sizes * rng.lognormal(0, 0.05, (45, 20))
    extra = np.zeros((45, 20))
    extra[START : END + 1, 1:4] = -spend[START : END + 1, 1:4] if change == "dark" else change * 0.1 * sizes[1:4]
    sales += returns * ((1 - late) * extra + late * np.roll(extra, 3, 0))
    columns = {"market": [f"m{n:02}" for n in range(20)], "day": DAYS.to_numpy()[:, None], "sales": sales}
    columns |= {"ads": spend + extra, "extra": extra, "people": sizes}
    return pd.DataFrame({name: np.broadcast_to(own, (45, 20)).ravel() for name, own in columns.items()})


def read_out(frame, data=None, estimator="gp", more=None, **treatment):
    given = {"units": TREATED, "start": DAYS[START], "end": DAYS[END], "spend": "ads"} | treatment
    data = {"unit": "market", "time": "day", "outcome": "sales"} | (data or {})
    spec = {"data": data, "treatment": given, "estimator": estimator, "alpha": 0.1} | (more or {})
    return synthcli.fit(spec, frame, jobs=1)


@pytest.mark.parametrize(
    ("change", "usual", "data"),
    [(1, 1, {}), ("dark", 1, {}), (1, 0, {}), (-0.5, 1, {"transform": "log"}), (1, 1, {"per": "people"})],
    ids=["heavy-up", "go-dark", "new channel", "hold-back in logs", "per head"],
)
def test_advertising_that_works_has_its_positive_return(change, usual, data):
    frame = market(change, usual)
    result = read_out(frame, data, currency="EUR")
    jsonschema.Draft202012Validator(results_schema()).validate(result.to_dict())
    spend, returns = (result.to_dict()["totals"][key] for key in ("incremental_spend", "return_on_cost"))
    assert spend["estimate"] == pytest.approx(frame.extra.sum(), rel=0.05 if usual else 1e-12)
    assert (spend["lower"] == spend["upper"]) == (not usual)
    assert (
        returns["estimate"] == pytest.approx(2, rel=0.07) and returns["lower"] < returns["estimate"] < returns["upper"]
    )
    opening = result.summary().split("\n\n")[1]
    assert opening.startswith(f"Spend {'rose' if frame.extra.sum() > 0 else 'fell'} by") and "is above 1" in opening


def test_a_cooldown_counts_late_sales():
    frame = market(1, late=0.9)
    without, cooled = (read_out(frame, cooldown=n).to_dict() for n in (0, 3))
    assert without["totals"]["return_on_cost"]["estimate"] == pytest.approx(2 * (1 - 0.9 * 0.3), rel=0.05)
    assert cooled["totals"]["return_on_cost"]["estimate"] == pytest.approx(2, rel=0.05)
    assert (cooled["panel"]["end"], cooled["panel"]["cooldown"]) == (DAYS[END + 3], 3)
    assert "test_not_over" in codes(read_out(frame, cooldown=9))


def test_a_cooldown_follows_each_spell_of_a_column():
    frame = market(1)
    frame["on"] = (frame.extra > 0) & ~((frame.market == "m01") & frame.day.isin(DAYS[33:38]))
    cells = [read_out(frame, units=None, start=None, end=None, column="on", cooldown=n).to_dict() for n in (0, 2)]
    assert [own["totals"]["n_cells"] for own in cells] == [25, 25 + 4 * 2]


def test_spend_adds_up_over_rows_whatever_the_outcome_does():
    frame = market(1, usual=0)
    halves = pd.concat([frame.assign(ads=frame.ads / 2)] * 2)
    totals = read_out(halves, {"aggregate": "mean", "adds_up": True}).to_dict()["totals"]
    assert totals["incremental_spend"]["estimate"] == pytest.approx(frame.extra.sum())


@pytest.mark.parametrize(
    ("edit", "code", "has_return"),
    [
        (lambda own: own.ads - own.extra, "spend_did_not_move", False),
        (lambda own: 0 * own.ads + 50, "spend_did_not_move", False),
        (lambda own: own.ads.where(own.day != DAYS[33]), "spend_missing", False),
        (lambda own: own.ads * np.nan, "spend_missing", False),
        (lambda own: own.ads * (own.day >= DAYS[START]), "spend_missing", False),
        (lambda own: own.extra.where(own.extra > 0), "spend_missing", True),
        (lambda own: own.ads.where(own.day != DAYS[3]), "spend_missing", True),
    ],
)
def test_without_usable_spend_the_lift_is_still_reported(edit, code, has_return):
    frame = market(1)
    result = read_out(frame.assign(ads=edit))
    document = result.to_dict()
    assert code in codes(result) and result.att == read_out(frame, spend=None).att
    found = document["totals"].get("return_on_cost", {}).get("estimate")
    assert found == (pytest.approx(2, rel=0.07) if has_return else None)
    assert ("mmm/robyn" in result.tables) == has_return


def test_the_mix_models_get_the_test_in_their_own_terms():
    frame = market("dark").rename(columns={"ads": "paid search"})
    result = read_out(frame, spend="paid search", cooldown=2)
    totals = result.to_dict()["totals"]
    lost, saved = totals["effect"]["estimate"], totals["incremental_spend"]["estimate"]
    during = frame["paid search"][frame.day.between(DAYS[START], DAYS[END + 2])]
    run = result.save("run", plots=False)
    robyn, pymc = (pd.read_csv(run / "mmm" / name).iloc[0].to_dict() for name in ("robyn.csv", "pymc_marketing.csv"))
    assert list(robyn.values()) == pytest.approx(
        [
            "paid_search",
            DAYS[START],
            DAYS[END + 2],
            lost / saved * during.sum(),
            during.sum(),
            1 - totals["effect"]["p_value"],
            "sales",
            "immediate",
        ]
    )
    assert [pymc[key] for key in ("delta_x", "delta_y", "sigma")] == pytest.approx(
        [saved / 10, lost / 10, totals["effect"]["standard_error"] / 10]
    )
    assert pymc["x"] + pymc["delta_x"] >= 0 and pymc["x"] == pytest.approx(-frame.extra.sum() / 10, rel=0.05)
    [meridian] = json.loads((run / "mmm/meridian.json").read_bytes())
    assert meridian["point_estimates"] == [lost / saved]
    assert meridian["experiment_total_spends"] == [pytest.approx(during.sum() - frame.extra.sum(), rel=0.005)]
    assert meridian["experiment_kpi_types"] == ["revenue"] and "m01, m02, m03" in (run / "mmm/README.md").read_text(
        "utf-8"
    )
    assert set(synthcli.load_run(run).tables) == set(result.tables)


def test_no_file_is_written_that_its_tool_would_refuse():
    read_out(market(1, returns=-2)).save("run", plots=False)
    assert sorted(path.name for path in Path("run/mmm").iterdir()) == ["README.md", *PYMC, "robyn.csv"]
    assert all((pd.read_csv(f"run/mmm/{name}").delta_y < 0).all() for name in PYMC)
    assert "clearly negative" in Path("run/mmm/README.md").read_text("utf-8")
    numbered = market(1).assign(day=lambda own: own.day.map(list(DAYS).index))
    read_out(numbered, start=START, end=END, spend=None, cost=3000).save("numbered", plots=False)
    assert sorted(path.name for path in Path("numbered/mmm").iterdir()) == ["README.md", "pymc_marketing.csv"]


def test_the_rows_by_market_have_each_markets_spend_and_together_count_as_one_test():
    frame = market(1)
    result = read_out(frame)
    rows, found = result.tables["mmm/pymc_marketing_by_market"], result.to_dict()["totals"]["return_on_cost"]
    during = frame[frame.extra > 0].groupby("market")[["ads", "extra"]].mean()
    assert list(rows.geo) == TREATED and set(rows.date) == {DAYS[START]}
    assert list(rows.delta_x) == pytest.approx(list(during.extra), rel=0.05)
    assert list(rows.x) == pytest.approx(list(during.ads - during.extra), rel=0.05)
    assert list(rows.delta_y / rows.delta_x) == pytest.approx([found["estimate"]] * 3)
    assert ((rows.delta_x / rows.sigma) ** 2).sum() ** -0.5 == pytest.approx(found["standard_error"])


def test_weekly_rows_end_on_their_own_date_for_robyn_and_on_their_last_day_for_meridian():
    weeks = pd.date_range("2025-01-06", periods=45, freq="7D").strftime("%Y-%m-%d")
    frame = (
        market(1, usual=0)
        .assign(day=lambda own: own.day.map(dict(zip(DAYS, weeks))))
        .rename(columns={"sales": "orders"})
    )
    result = read_out(frame, {"outcome": "orders"}, start=weeks[START], end=weeks[START + 3])
    files = result.files(Path("run"), plots=False)
    [meridian], robyn = json.loads(files["mmm/meridian.json"]), result.tables["mmm/robyn"].iloc[0]
    assert (robyn.liftStartDate, robyn.liftEndDate) == ("2025-08-04", "2025-08-25")
    assert meridian["experiment_end_dates"] == ["2025-08-31"] and b"revenue_per_kpi" in files["mmm/README.md"]
    assert meridian["experiment_total_spends"] == [pytest.approx(robyn.spend)]  # a new channel has only the test's


@pytest.mark.parametrize(("errors", "n_days", "is_written"), [(-1.9, 10, True), (-2.0, 10, False), (2, 1, False)])
def test_meridian_gets_a_return_down_to_its_own_limit_but_no_test_of_one_day(errors, n_days, is_written):
    days = tuple(20_000.0 + np.arange(24 + n_days))
    block = replace(factor_block(n_post=n_days), dates=days)
    returns = IntervalEstimate.between(errors, errors - 1.645, errors + 1.645, 0.9, 0.1)
    channel = Channel("ads", [block], returns, Returns(IntervalEstimate.between(1, 1, 1), returns), None, None)
    assert ("mmm/meridian.json" in mix_model_files([channel])[1]) == is_written


def test_each_arm_is_a_study_without_the_other_and_has_its_own_return():
    frame = market(1, usual=0)
    frame["sales"] += 3 * frame.extra * (frame.market == "m03")
    result = read_out(frame, units=None, arms={"search": ["m01", "m02"], "video": ["m03"]})
    document = result.to_dict()
    jsonschema.Draft202012Validator(results_schema()).validate(document)
    search, video = document["arms"]
    assert [own["totals"]["return_on_cost"]["estimate"] for own in (search, video)] == pytest.approx([2, 5], rel=0.05)
    assert video["att"] == pytest.approx(read_out(frame, units=["m03"], more={"donors": {"exclude": TREATED[:2]}}).att)
    [contrast] = document["contrasts"]
    assert contrast["arms"] == ["search", "video"] and contrast["att"] == pytest.approx(search["att"] - video["att"])
    assert contrast["in_percent"]["att"] == pytest.approx(search["att_percent"] - video["att_percent"])
    assert contrast["upper"] < 0 and "clearly higher in video than in search" in result.summary()
    assert list(result.tables["mmm/robyn"].channel) == ["search", "video"] and result.plot("arms")


def test_arms_of_unlike_size_with_one_lift_do_not_differ_in_lift():
    frame = market(1)
    frame.loc[frame.market == "m03", "sales"] *= 3
    [contrast] = read_out(frame, units=None, arms={"a": ["m01", "m02"], "b": ["m03"]}, spend=None).to_dict()[
        "contrasts"
    ]
    assert contrast["p_value"] <= 0.1 < contrast["in_percent"]["p_value"]


@pytest.mark.parametrize(
    ("treatment", "message"),
    [
        ({"cost": 5}, "both cost and spend"),
        ({"spend": "adz"}, "Did you mean 'ads'"),
        ({"cooldown": 2, "end": None}, "cooldown, which needs end"),
        ({"arms": {"a": ["m01"], "b": ["m02"]}}, "both units and arms"),
        ({"units": None, "arms": {"a": ["m01"]}}, "from 2 to 10 arms"),
        ({"units": None, "arms": {"a": ["m01"], "b": ["m01", "m02"]}}, "lists m01 twice"),
        ({"strata": [["m01", "m04"]]}, "no value for m02, m03"),
        ({"strata": "market"}, "no stratum has both"),
        ({"strata": ["m01", "m04"]}, "lists of units"),
    ],
)
def test_a_wrong_test_is_refused(treatment, message):
    with pytest.raises(synthcli.SynthError, match=message):
        read_out(market(1), **treatment)


@needs_file("reference/geo_arms.csv")
@pytest.mark.parametrize(
    ("name", "more", "planted"),
    [
        ("heavy_up", {"cooldown": 7}, {"test": (2, 21_794)}),
        ("go_dark", {"cooldown": 7}, {"test": (3, -28_755)}),
        ("pairs", {"strata": "pair"}, {"test": (2.5, 70_317)}),
        ("arms", {}, {"A": (1, 41_274), "B": (3, 12_955)}),
    ],
)
def test_the_reference_panels_hold_their_planted_returns(name, more, planted):
    frame = pd.read_csv(cache_folder() / f"reference/geo_{name}.csv").rename(columns={"geo": "market", "date": "day"})
    arms = {arm: sorted(frame.market[frame.arm == arm].unique()) for arm in planted}
    who = {"units": arms["test"]} if "test" in arms else {"units": None, "arms": arms}
    document = read_out(
        frame, None, "auto", start="2025-03-31", end="2025-04-27", spend="spend", **who, **more
    ).to_dict()
    for record, (returns, spend) in zip(document.get("arms", [document]), planted.values(), strict=True):
        found = record["totals"]["return_on_cost"]
        assert found["lower"] < returns < found["upper"] < found["lower"] + 2.5
        assert record["totals"]["incremental_spend"]["estimate"] == pytest.approx(spend, rel=0.015)
