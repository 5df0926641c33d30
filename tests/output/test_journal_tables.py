"""The LaTeX tables and the methods paragraph say what was run, as a journal would print it."""

import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
from helpers import planted, run_planted, spec_for

import synthcli
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.paper import figure_cells

FRAME = planted({1: 14, 2: 17, 3: 17, 4: 0}, {1: 0.05, 2: 0.05}, n_units=12, n_periods=24, largest=1)
FRAME = FRAME.assign(visits=FRAME.untreated, change=FRAME.sales - FRAME.groupby("unit").untreated.transform("mean"))
CHECKS = ["placebo_space", "placebo_time", "leave_one_out"]


def texts(result):
    files = result.files(Path("run"), plots=False)
    return {name: content.decode() for name, content in files.items() if re.fullmatch(r"\w+\.(tex|bib)", name)}


@cache
def laws(base="mean"):
    data = {"outcome": ["sales", "visits"], "transform": "log"}
    more = {"event_window": [-3, 4], "checks": CHECKS, "donors": {"exclude": ["u11"]}}
    return run_planted(FRAME, "did", data=data, options={"base": base}, **more)


@cache
def curve():
    vary = {"data.outcome": ["sales", "visits", "change"], "options.base": ["mean", "last"]}
    return synthcli.compare(spec_for("did", data={"outcome": "sales"}, vary=vary), FRAME, jobs=1)


def rows_of(text):
    body = [line.removesuffix(r" \\").replace("$-$", "-") for line in text.splitlines() if line.endswith(r"\\")]
    return [[re.sub(r"[{}]", "", cell.strip()) for cell in line.split("&")] for line in body]


@pytest.mark.parametrize(
    ("estimate", "error", "expected"),
    [
        (-0.0217, 0.068, ("-0.022", "(0.068)")),
        (-0.0217, 0.11, ("-0.022", "(0.110)")),
        (-15.604, 9.91, ("-15.6", "(9.9)")),
        (37_129.4, 6_401.2, ("37,129", "(6,401)")),
        (0.000217, 0.00005, ("0.000217", "(0.000050)")),
    ],
)
def test_an_estimate_and_its_standard_error_have_the_same_decimals_and_enough_of_them(estimate, error, expected):
    figure = IntervalEstimate.between(estimate, estimate - 1.959964 * error, estimate + 1.959964 * error, 0.95)
    assert figure_cells(figure)[:2] == expected


def test_outcomes_are_columns_with_standard_errors_beneath_and_the_size_of_the_study():
    result = laws()
    header, estimates, errors, *others = rows_of(texts(result)["table.tex"])
    assert header == ["", "sales", "visits"]
    assert [float(cell) for cell in estimates[1:]] == pytest.approx(
        [own["att"] for own in result.to_dict()["outcomes"]], abs=5e-4
    )
    assert float(errors[1].strip("()")) == pytest.approx(
        result.to_dict()["intervals"]["calibrated"]["standard_error"], rel=0.05
    )
    facts = {row[0]: row[1] for row in others}
    assert [facts[key] for key in ("Treated units", "Control units", "Periods", "Treated observations")] == [
        "3",
        "7",
        "22",
        "15",
    ]


def test_the_event_study_the_cohorts_and_the_checks_have_their_tables():
    result = laws()
    files, document = texts(result), result.to_dict()
    events, cohorts = (rows_of(files[f"{name}.tex"])[1:] for name in ("event_study", "cohort_effects"))
    assert [int(row[0].split()[0]) for row in events] == list(range(-3, 5))
    assert [float(row[1]) for row in events] == pytest.approx(list(result.tables["event_study"].effect), abs=5e-4)
    assert [(row[0], row[-2], row[-1]) for row in cohorts] == [("14", "1", "0.333"), ("17", "2", "0.667")]
    checks = {row[0]: row[1:] for row in rows_of(files["checks.tex"])}
    assert checks["Joint test of the leads"] == ["3 leads", f"{document['pre_trend']['p_value']:.3f}"]
    assert f"rank {document['checks']['placebo_space']['rank']} of" in checks["Placebos in space"][0]
    assert float(checks["Placebo in time"][0].split(",")[0]) == pytest.approx(
        document["checks"]["placebo_time"]["att"], abs=5e-4
    )


def test_the_methods_describe_the_study_that_was_run():
    text, anchored = (texts(laws(base))["methods.tex"] for base in ("mean", "last"))
    assert "callaway" not in text and "mean of all the periods" in text
    assert "callaway2021" in anchored and "base = last" in anchored
    for fact in ("event times 0 to 4", "We left out u04", "We exclude u11", "from 14 to 21", "log visits", "3 leads"):
        assert fact in text
    assert not re.search(r"^\w+: ", text, re.MULTILINE) and text.splitlines()[-1].startswith("We used synthcli")


def test_specifications_are_columns_and_one_without_a_percentage_keeps_its_effect():
    result = curve()
    assert None in [row["att_percent"] for row in result.to_dict()["specifications"]] and "n/a" not in result.summary()
    assert not result.tables["ranking"].effect.str.contains("n/a").any()
    table = texts(result)["table.tex"]
    assert table.count(r"\begin{table}") == 2 and "(6)" in table and "n/a" not in table


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="needs pdflatex and bibtex")
def test_every_kind_of_table_compiles_and_fits_the_page():
    one_start = FRAME[FRAME.unit != "u04"].assign(treated=lambda own: (own.time >= 17) & (own.unit <= "u01"))
    money = {"treatment": {"cost": 100}, "checks": [*CHECKS, "conformal", "t_test"]}
    results = [
        laws(),
        curve(),
        synthcli.compare(spec_for("did", data={"outcome": "sales"}), one_start, estimators=["did", "rsc"], jobs=1),
        run_planted(one_start, "did", **money),
        run_planted(one_start, "did", plan={"periods": 7, "looks": 4}, treatment={"cost": 100}),
        run_planted(one_start, "did", calibrate=False),
    ]
    body = ""
    for files in map(texts, results):
        body += "".join(text for name, text in files.items() if name.endswith(".tex")) + r"\clearpage"
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(start + "\n" + body + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper"]
    log = subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL).stdout.decode("latin-1")
    assert all(float(points) < 30 for points in re.findall(r"Overfull .hbox \(([\d.]+)pt", log))
    assert "Float too large" not in log
