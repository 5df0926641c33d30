"""What a reader is told: the headline, the verdicts, the plots, summary.md, table.tex and the typed result."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, codes, edited, factor_block, fit, process, spec_for, write_study
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from matplotlib.dates import num2date

import synthcli
from synthcli.output.render import markdown, plots
from synthcli.replicate.generators import long_frame, with_effect
from synthcli.results.rounding import rounded

BLOCK = factor_block(n_donors=20)
STRONG = with_effect(BLOCK, 2)


def headline(result):
    return result.summary().split("###")[0]


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        ((6662.1, -1400.6, 14724.7), ("+6,700", "-1,400 to +14,700")),
        ((-18.982, -37.375, -0.388), ("-19", "-37 to -0.4")),
        ((0.040063, 0.0391, 0.041), ("+0.04006", "+0.03910 to +0.04100")),
        ((2.5e-12, 1e-12, 4e-12), ("+2.5e-12", "+1.0e-12 to +4.0e-12")),
        ((1234.56, np.nan, np.nan), ("+1,230", "")),
    ],
)
def test_figures_are_rounded_to_what_the_interval_supports(figure, text):
    assert rounded(figure) == text


@given(st.floats(-1e9, 1e9).filter(lambda x: abs(x) > 1e-9), st.floats(1e-6, 1e3))
def test_rounding_keeps_every_sign_and_stays_near(estimate, relative):
    half = abs(estimate) * relative
    exact = np.array([estimate, estimate - half, estimate + half])
    shown, bounds = rounded(tuple(exact))
    read = np.array([float(text.replace(",", "")) for text in (shown, *bounds.split(" to "))])
    assert (np.sign(read) == np.sign(exact)).all() and np.abs(read - exact).max() <= 0.051 * half


def test_the_headline_has_one_p_value_and_it_is_the_calibrated():
    result = fit(STRONG)
    calibrated = result.to_dict()["intervals"]["calibrated"]
    assert calibrated["p_value"] == 1 / 21
    assert re.findall(r"p [=<≤&][^)]*", headline(result)) == ["p ≤ 0.048"]
    assert ("Smallest possible p-value", "0.048, with 20 placebos") in result.presentation.page.technical
    weak = fit(BLOCK)
    assert re.findall(r"p [=<≤&][^)]*", headline(weak)) == [f"p = {weak.p_value:.3f}"]
    assert "own" not in headline(result) and "could reliably" not in headline(result)
    assert "not calibrated" in headline(fit(STRONG, calibrate=False))


def test_under_a_log_it_speaks_in_percent():
    raised = edited(BLOCK, np.s_[24:, 0], 1.5 * BLOCK.treated[24:, 0])
    result = fit(raised, data={"transform": "log"})
    assert result.att_percent == pytest.approx(50, abs=5) and "log" not in headline(result)
    gaps = result.plot("gap").axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(gaps, 100 * np.expm1(result.counterfactual.gap))


def test_the_effect_said_to_be_detectable_is_detected_that_often():
    found = []
    for seed in range(60):
        block = factor_block(seed, n_donors=30)
        result = fit(block, alpha=0.1, options={"draws": 20})
        assert ("could reliably" in headline(result)) == (result.p_value > 0.1)
        found.append(result.interval.lower + result.to_dict()["detectable"]["effect"] > 0)
    assert 0.68 <= np.mean(found) <= 0.95


def test_a_cost_reaches_the_results_and_the_headline():
    treatment = {"column": "treated", "cost": 600}
    result = fit(STRONG, treatment=treatment)
    totals = result.to_dict()["totals"]
    assert totals["cost_per_unit"]["estimate"] == pytest.approx(600 / result.counterfactual.query("post").gap.sum())
    assert "Cost per incremental unit" in headline(result) and "no upper limit" not in headline(result)
    assert "no upper limit" in headline(fit(BLOCK, treatment=treatment))
    assert "cost_per_unit" not in fit(STRONG).to_dict()["totals"]


def labels(result, name):
    return " ".join(text.get_text() for text in result.plot(name).legends[0].texts)


def test_a_plot_has_one_band_unless_more_are_asked_for():
    assert labels(fit(STRONG), "gap").count("band") == 1 and "own" not in labels(fit(STRONG), "counterfactual")
    assert labels(fit(STRONG, plots={"own_band": True, "path_band": True}), "gap").count("band") == 3
    assert "own" in labels(fit(STRONG, calibrate=False), "counterfactual")


@pytest.mark.parametrize("data", [{}, {"transform": "log"}, {"transform": "log1p"}])
def test_the_cumulative_plot_ends_at_the_total_and_its_interval(data):
    result = fit(factor_block(n_treated=3, n_donors=12, effect=2), delays=[0, 0, 2], data=data)
    (axes,) = result.plot("cumulative").axes
    corners = axes.collections[0].get_paths()[0].vertices
    last = corners[corners[:, 0] == corners[:, 0].max(), 1]
    total = result.to_dict()["totals"]["effect"]
    drawn = axes.lines[1].get_ydata()[-1], last.min(), last.max()
    assert drawn == pytest.approx((total["estimate"], total["lower"], total["upper"]))


def dated(n_periods, frequency):
    frame = long_frame(factor_block(n_pre=n_periods - 10, n_post=10))
    frame["time"] = pd.date_range("2021-02-10", periods=n_periods, freq=frequency)[frame.time - 1]
    return synthcli.fit(spec_for(calibrate=False), frame)


@pytest.mark.parametrize(
    ("n_periods", "frequency", "whole"),
    [
        (40, "D", lambda day: day.weekday() == 0),
        (300, "D", lambda day: day.day == 1),
        (40, "W", lambda day: day.day == 1),
        (90, "MS", lambda day: day == date(day.year, 1, 1)),
    ],
)
def test_ticks_fall_on_whole_weeks_months_or_years(n_periods, frequency, whole):
    ticks = [moment.date() for moment in num2date(dated(n_periods, frequency).plot().axes[0].get_xticks())]
    assert 3 <= len(ticks) <= 9 and all(map(whole, ticks))


def test_a_long_history_gets_a_closer_view():
    assert len(dated(300, "D").plot("closer_view").axes[0].lines[0].get_xdata()) == 25
    assert "closer_view" not in dated(40, "D").plots


def test_colours_are_settings():
    lines = fit(STRONG, plots={"colors": {"observed": "red", "counterfactual": "#123456"}}).plot().axes[0].lines
    assert [line.get_color() for line in lines[:2]] == ["red", "#123456"]
    with pytest.raises(synthcli.SpecError, match="plots.colors.observed should be like"):
        fit(STRONG, plots={"colors": {"observed": "reddish"}})


@pytest.mark.parametrize("name", ["tasc", "cim", "dscar", "mc"])
def test_a_method_without_weights_still_plots_the_donors_that_matter(name):
    assert "weights" in fit(factor_block(), name, calibrate=False).plots


@given(st.text(st.sampled_from("a1 _*`[]()<>&#|\\~$!-+.:/@w;="), min_size=1, max_size=12))
def test_any_text_stays_text_in_markdown(text):
    reader = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for form in ("{}", "- {}", "## {}", "| a |\n| --- |\n| {} |"):
        tokens = reader.parse(form.format(markdown.escaped(text) or "a"))
        inline = [token for token in tokens if token.type == "inline"][-1]
        assert [token.type for token in tokens] == [token.type for token in reader.parse(form.format("a"))]
        assert [(part.type, part.content.replace("\u2060", "")) for part in inline.children] == [
            ("text", text.strip() or "a")
        ]


def test_markdown_mentions_nobody_and_links_nowhere():
    assert not re.search(r"@\w|#\d|://|www\.|:tada:", markdown.escaped("@team #12 https://a.b www.a.b :tada:"))


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_the_tables_compile_and_keep_their_names():
    name = r"R&D 5% a_b \input{x} $#^~<[*]>--é"
    frame = long_frame(replace(STRONG, units=(name, *STRONG.units[1:]))).rename(columns={"outcome": "y_1 & 2%"})
    spec = spec_for(data={"outcome": "y_1 & 2%"})
    synthcli.fit(spec, frame).save("run", plots=False)
    synthcli.compare(spec, frame, estimators=["sc", "did"]).save("both", plots=False)
    body = r"\input{run/table.tex}\input{both/table.tex}"
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "-no-shell-escape", "paper"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "paper.pdf", "-"], check=True, capture_output=True).stdout.decode()
    assert text.count("R&D 5%") == 2 and text.count(r"\input{x}") == 2 and "Classic SC" in text


def test_a_comparison_has_a_forest_plot_of_its_table():
    result = synthcli.compare(spec_for(), long_frame(STRONG), estimators=["sc", "did"])
    table = result.tables["comparison"]
    (axes,) = result.plot("forest").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == list(table.estimator)
    drawn = [segment[:, 0] for segment in axes.collections[0].get_segments()]
    np.testing.assert_allclose(drawn, table[["calibrated_lower", "calibrated_upper"]])


def test_the_typed_members_are_the_same_fresh_and_saved():
    fresh = fit(replace(STRONG, units=("<script>", *STRONG.units[1:])))
    document = fresh.to_dict()
    for result in (fresh, synthcli.load_run(fresh.save("run"))):
        lower, upper = result.interval
        assert (lower, upper) == tuple(document["intervals"]["calibrated"][end] for end in ("lower", "upper"))
        assert result.interval.calibrated and result.p_value == document["intervals"]["calibrated"]["p_value"]
        assert result.att_percent == document["att_percent"] and result.weights.weight.sum() == pytest.approx(1)
        assert result.summary() == Path("run/summary.md").read_text("utf-8") and result.plots == fresh.plots
        assert result.plot("gap")._repr_png_().startswith(b"\x89PNG")
        assert "&lt;script&gt;" in (html := result._repr_html_()) and "<script" not in html and "<img" in html
        with pytest.raises(synthcli.SynthError, match="Did you mean 'gap'"):
            result.plot("gaps")
    assert not fit(STRONG, calibrate=False).interval.calibrated


def test_a_run_of_the_first_format_has_the_typed_members():
    runs = [synthcli.load_run(path.parent) for path in (ROOT / "tests/format1").glob("*/results.json")]
    assert runs and all(run.to_dict()["name"] in run._repr_html_() for run in runs)
    assert all(run.interval.lower < run.interval.upper for run in runs if "att" in run.to_dict())


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "no such backend"])
def test_a_notebooks_backend_does_no_harm(backend):
    done = process("run", write_study(), "--out", "run", env=os.environ | {"MPLBACKEND": backend})
    assert done.returncode == 0 and Path("run/gap.png").exists()


def test_a_failure_in_plotting_never_loses_the_numbers(monkeypatch):
    def fail(error):
        def draw(figure, style):
            raise error

        monkeypatch.setattr(plots, "draw", draw)

    fail(ValueError("no ink"))
    assert "plots_failed" in codes(synthcli.load_run(fit(STRONG).save("foreseen")))
    fail(KeyError("unheard of"))
    with pytest.raises(KeyError):
        fit(STRONG).save("unforeseen")
    assert synthcli.load_run("unforeseen").att == fit(STRONG).att


@pytest.mark.parametrize(("n_donors", "by_backtests"), [(2, True), (8, False)])
def test_the_report_says_what_the_interval_rests_on(tmp_path, n_donors, by_backtests):
    report = fit(factor_block(n_donors=n_donors), "did").files(tmp_path, plots=False)["report.html"].decode()
    assert ("also applied to untreated units" in report) != by_backtests
    assert ("too few untreated units to test the method on" in report) == by_backtests
