"""The answer and the verdicts use the data's own words, give every figure its unit, and round figures alike."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import planted, run_planted, spec_for, write_study
from hypothesis import given
from hypothesis import strategies as st

import synthcli
from synthcli.output.render.standings import StandingPicture
from synthcli.panel import Calendar, Names, Vocabulary
from synthcli.results.excerpt import excerpt
from synthcli.results.page import Page
from synthcli.results.rounding import actual_and_expected, rounded
from synthcli.support.exhibits import Assessment, Standing, Table
from synthcli.support.wording import count, span

STARTS = dict.fromkeys(range(1, 5), 30)


def sales(starts=STARTS, lift=0.1, **more):
    return planted(starts, dict.fromkeys(starts, lift), **{"largest": 1} | more)


def in_markets(frame, frequency="D", **more):
    days = pd.date_range("2025-01-06", periods=frame.time.max() + 1, freq=frequency)
    frame = frame.assign(time=days[frame.time]).rename(columns={"unit": "market"})
    return run_planted(frame, data={"unit": "market"} | more.pop("data", {}), **more)


def read(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("column", "position", "dates", "word"),
    [
        ("t", (1988, 1989, 1990), None, "year"),
        ("year", (2012, 2012.25, 2012.5), None, "quarter"),
        ("year", (1980, 1985, 1990), None, "period"),
        ("fiscal_week", (1, 2, 3), None, "week"),
        ("dayIndex", (1990, 1991, 1992), None, "day"),
        ("week", (2, 4, 6), None, "period"),
        ("weekend", (1, 2, 3), None, "period"),
        ("quarter", None, None, "quarter"),
        ("week", None, (0, 1, 2, 3, 4, 7, 8), "day"),
        ("date", None, (0, 31, 59), "month"),
        ("date", None, (0, 14, 28), "period"),
    ],
)
def test_a_period_is_called_what_it_is(column, position, dates, word):
    calendar = Calendar(periods=("a", "b", "c"), position=position, dates=dates)
    assert Vocabulary.of(calendar, Names(time=column)).period == word


@pytest.mark.parametrize(
    ("column", "units"), [("County Name", "counties"), ("branch", "branches"), ("geo_id", "units")]
)
def test_units_are_called_by_their_column_if_that_is_a_noun(column, units):
    words = Vocabulary.of(Calendar(periods=()), Names(unit=column))
    assert count(1200, words.unit) == f"1,200 {units}"


@pytest.mark.parametrize(("frequency", "word"), [("D", "day"), ("W", "week"), ("MS", "month")])
def test_the_answer_and_the_verdicts_speak_of_markets_and_never_of_periods(frequency, word):
    result = in_markets(sales(), frequency, treatment={"end": None})
    page = result.presentation.page
    text = " ".join([page.answer, page.explanation, *(own.message for own in page.verdicts)])
    assert f"per market and {word}" in text and "4 treated markets" in text
    assert not re.search(r"period|placebo|donor|\bunits?\b|cell", text)
    assert f"Effect per market and {word}" in [tile.label for tile in page.tiles]


@pytest.mark.parametrize("lift", [0.0, 0.1])
def test_the_answer_is_two_short_sentences_without_a_p_value(lift):
    result = run_planted(sales(lift=lift))
    page, bounds = result.presentation.page, result.to_dict()["totals"]["att_percent"]
    sentences = re.split(r"(?<=\.) ", page.answer)
    assert len(sentences) == 2 and all(len(sentence.split()) < 25 for sentence in sentences)
    assert "p " not in page.answer and re.search(r"p [=≤] 0\.\d{3}", page.explanation)
    assert ("may be chance" in page.answer) == (lift == 0)
    lower, upper = map(float, re.search(r"between (\S+)% and (\S+)%", page.answer).groups())
    assert (lower, upper) == pytest.approx((bounds["lower"], bounds["upper"]), abs=0.051) and lower < 100 * lift < upper


@given(st.floats(1, 1e8), st.floats(-0.9, 3).filter(lambda lift: abs(lift) > 1e-4), st.floats(0.01, 200))
def test_the_actual_and_the_expected_figure_differ_by_the_effect_as_it_is_shown(expected, lift, uncertainty):
    effect = lift * expected
    figure = (effect, effect - uncertainty * abs(effect), effect + uncertainty * abs(effect))
    actual_text, expected_text = actual_and_expected(expected + effect, figure)
    shown = read(rounded(figure)[0])
    assert len(actual_text.partition(".")[2]) == len(expected_text.partition(".")[2]) or lift < -0.8
    assert (
        abs(read(actual_text) - read(expected_text) - shown) <= abs(shown - effect) + 0.1 * abs(effect) + abs(shown) / 2
    )
    assert read(expected_text) == pytest.approx(expected, abs=0.051 * max(expected, expected + effect))


@pytest.mark.parametrize(
    ("observed", "effect", "texts"),
    [
        (208, (-13, -1500, 1500), ("210", "220")),
        (60.35, (-17.25, -29, -5), ("60.4", "77.6")),
        (np.nextafter(60.35, 0), (-17.25, -29, -5), ("60.4", "77.6")),
        (60.3499, (-17.25, -29, -5), ("60.3", "77.6")),
        (25_284, (2302, 1000, 3600), ("25,300", "23,000")),
    ],
)
def test_figures_that_stand_together_have_one_precision(observed, effect, texts):
    assert actual_and_expected(observed, effect) == texts


def test_the_axes_of_a_staggered_study_count_in_the_data_s_own_periods():
    in_markets(sales({1: 28, 2: 30}), "7D").save("run")
    report = Path("run/report.html").read_text("utf-8")
    assert "weeks since the start" in report and "periods since the start" not in report


def test_the_ends_of_a_range_and_the_cells_of_a_column_have_one_precision():
    assert span(35.057, 129.4) == "35.06 to 129.40" and span(1234.5, 2_500_000) == "1,234 to 2,500,000"
    assert span(0.02, 25_000) == "0.0200 to 25,000"
    table = Table("t", {"donor": ["a", "b"], "weight": [0.111, 0.00871], "att": [1500.0, 0.25], "n_cells": [7, 25_000]})
    shown = excerpt(table, None)
    assert shown.header == ["donor", "weight", "average effect", "number of cells"]
    assert shown.rows == [["a", "0.111", "1,500.0", "7"], ["b", "0.009", "0.250", "25,000"]]


def test_the_cohort_table_keeps_each_heading_over_its_column(cli):
    frame = sales({1: 26, 2: 26, 3: 32})
    frame.to_csv("laws.csv")
    spec = spec_for("did", data={"path": "laws.csv", "outcome": "sales", "transform": "log"})
    Path("laws.yaml").write_text(json.dumps(spec), "utf-8")
    lines = cli("run", "laws.yaml", "--no-plots").out.splitlines()
    [heading] = [place for place, line in enumerate(lines) if "share of result" in line]
    assert re.split(r"\s{2,}", lines[heading].strip()) == [
        "start",
        "units",
        "effect",
        "95% interval",
        "share of result",
    ]
    start, units, effect, _, share = re.split(r"\s{2,}", lines[heading + 2].strip())
    assert (start, units, share) == ("26", "2", "80.0%") and float(effect[:-1]) == pytest.approx(10, abs=1.5)


def test_the_breakdown_value_is_shown_only_where_it_does_not_measure_noise():
    def is_shown(result):
        assert result.to_dict()["breakdown"] > 0
        files = result.files(Path("run"), plots=False)
        return b"Breakdown value" in files["report.html"]

    assert is_shown(in_markets(sales(), "YS"))
    assert not is_shown(in_markets(sales(), "D"))
    assert not is_shown(in_markets(sales(n_periods=55), "W"))
    assert is_shown(in_markets(sales(n_periods=55), "W", event_window=[-5, 5]))


def test_a_wide_interval_is_not_blamed_on_a_base_near_zero():
    frame = sales({1: 30}, noise=1.2, trend=0).eval("sales = 200 * sales")
    result = run_planted(frame, "did", alpha=0.05)
    [message] = [own["message"] for own in result.warnings if own["code"] == "percent_unreliable"]
    assert "so uncertain" in message and "near zero" not in message


FAULTS = {
    "Fit before the start": ("unit == 'u01' and time < 30", lambda frame: 25 * (-1) ** frame.time),
    "Backtest": ("unit == 'u01' and 22 <= time < 30", lambda frame: 30 * (-1) ** frame.time),
    "Drift before the start": ("unit == 'u01' and time >= 24", lambda frame: 6 * (frame.time - 23)),
    "Dependence on one period": ("unit == 'u01' and time == 33", lambda frame: 60),
    "Placebo rank": ("unit == 'u01'", lambda frame: 4 * frame.time),
}


@pytest.mark.parametrize("topic", FAULTS)
def test_a_verdicts_picture_puts_a_faulty_study_beyond_the_placebos_and_a_sound_one_among_them(topic):
    def share_beyond(frame):
        standing = run_planted(frame, "gp" if "Drift" in topic else "did").presentation.page.standings[topic]
        return np.mean(standing.placebos >= standing.treated)

    frame = sales({1: 30})
    rows, size = FAULTS[topic]
    assert share_beyond(frame.assign(sales=frame.sales + frame.eval(rows) * size(frame))) == 0
    assert share_beyond(frame) > 0.1


def test_a_picture_places_its_mark_and_its_dots_on_one_scale():
    picture = StandingPicture.of(Standing("miss", 2.0, np.array([0.0, 1.0, 2.0]), "a", "b"))
    zero, one, two = map(float, re.findall(r"M([\d.]+)", picture.dots))
    assert two == picture.mark and one == pytest.approx((zero + two) / 2, abs=0.1) and picture.n_beyond == 1


def test_the_pictures_survive_a_new_report_and_the_json_keeps_its_topics(cli):
    cli("run", write_study(), "--out", "run", "--no-plots")
    cli("report", "run", "--out", "again", "--no-plots")
    first, again = (Path(folder, "report.html").read_text("utf-8") for folder in ("run", "again"))
    assert re.findall(r'class="dots" d="[^"]+', first) == re.findall(r'class="dots" d="[^"]+', again) != []
    trust = synthcli.load_run("run").to_dict()["trust"]
    assert trust[2]["topic"] == "Placebo rank" and set(trust[2]) == {"topic", "status", "message", "value"}
    assert "Placebo rank" not in first and "Similarity to untreated units" in first


@pytest.mark.parametrize(
    ("statuses", "overall", "tally"),
    [
        ("good good", "good", "All 2 checks are good."),
        ("good poor caution caution", "poor", "Of 4 checks, 1 is poor, 2 call for caution and 1 is good."),
        ("good unknown unknown", "unknown", "Of 3 checks, 2 could not be made and 1 is good."),
        ("caution unknown unknown", "caution", "Of 3 checks, 1 calls for caution and 2 could not be made."),
    ],
)
def test_the_first_screen_sums_up_the_verdicts(statuses, overall, tally):
    page = Page("", {}, verdicts=[Assessment("", status, "") for status in statuses.split()])
    assert (page.overall_status, page.tally) == (overall, tally)


def test_a_large_study_keeps_its_report_small_by_shortening_the_history_of_single_units():
    starts = dict.fromkeys(range(1, 151), 700)
    result = in_markets(sales(starts, n_units=210, n_periods=730), estimator="did", calibrate=False)
    views = result.presentation.make_unit_views()
    cells = result.counterfactual.query("unit == @views[3].name")
    assert len(views) == 150 and 30 < len(views[3].chart.timeline.labels) < 730
    assert views[3].chart.timeline.labels[views[3].chart.timeline.starts[0]] == cells.time.iloc[700]
    np.testing.assert_array_equal(views[3].chart.layers[0].y, cells.observed[-len(views[3].chart.timeline.labels) :])
    assert len(result.files(Path("run"))["report.html"]) < 3e6
