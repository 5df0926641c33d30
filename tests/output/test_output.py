import csv
import io
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from helpers import codes, contents, edited, factor_block, spec_for, write_study
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import synthcli
from synthcli.output.render.terminal import show_table
from synthcli.output.runs.directory import safe_name
from synthcli.output.runs.encoding import column_kinds, csv_bytes, read_csv, to_frame
from synthcli.replicate.generators import long_frame
from synthcli.results.excerpt import excerpt
from synthcli.support.exhibits import Table

NAMES = ("<script>x</script>", "=1+1", "[red]", "$x^$", "../x", "東京", "\x1b[31m", "NA", "_007")


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.n_scripts = set(), [], "", 0
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.n_scripts += tag == "script"
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("error::UserWarning")  # as for a glyph that no font has
def test_text_stays_text_everywhere(cli):
    spec = write_study(replace(factor_block(effect=2), units=NAMES), estimator="rsc", checks=["placebo_space"])
    outcome = cli("run", spec, "--set", "name=../../<i>up", "--set", "plots.title=$x^$ <b>")
    (directory,) = Path("outputs").glob("*/*")
    shown = outcome.out + outcome.err + cli("validate", spec).out
    assert outcome.status == 0 and NAMES[0] in shown and "[red]" in shown and "\x1b" not in shown
    for path in directory.glob("*.csv"):
        cells = {cell for row in csv.reader(io.StringIO(path.read_text("utf-8"))) for cell in row}
        assert not any(cell.startswith("=") for cell in cells)
    page = Tags((directory / "report.html").read_text("utf-8"))
    assert page.n_scripts == 2, "the report's own script, and its data"
    assert not {"i", "b"} & page.tags and NAMES[0] in page.text and "東京" in page.text
    assert set(synthcli.load_run(directory).tables["placebo_space"].unit) == set(NAMES)


@given(
    st.lists(st.text(st.sampled_from("='+-@ \t\n\r\",1aé"), max_size=4), min_size=1), st.floats(allow_infinity=False)
)
def test_a_table_reads_back_unchanged(texts, value):
    frame = to_frame(Table("t", {"name": texts, "value": [value] * len(texts)}))
    pd.testing.assert_frame_equal(read_csv(csv_bytes(frame), column_kinds(frame)), frame, check_exact=True)


@given(st.text(max_size=300))
def test_a_name_gives_one_harmless_folder(name):
    safe = safe_name(name)
    assert Path(safe).name == safe and not safe.startswith((".", "-")) and 0 < len(safe.encode()) <= 101


def test_a_narrow_terminal_never_breaks_a_number():
    table = Table("t", {"name": ["a", "b"]} | {f"calibrated_{k}": [-12345.0 - k, 1.0] for k in range(9)}, "Wide")
    screen = Console(width=50, file=io.StringIO())
    show_table(screen, excerpt(table, None))
    assert all(f"-{12345 + k:,}" in screen.file.getvalue() for k in range(9))


def test_the_report_is_self_contained_and_leads_with_the_finding(cli):
    cli("run", write_study(factor_block(n_donors=4, effect=2), checks=["leave_one_out"]), "--out", "run")
    page = Tags(Path("run/report.html").read_text("utf-8"))
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert sum(link.startswith("data:") for link in page.links) == len(list(Path("run").glob("*.png")))
    order = [
        "higher than expected",
        "Can I trust this?",
        "Warnings",
        "For specialists",
        "own interval",
        "Donor weights",
        "Leave one donor out",
        "Abadie",
        "estimator: sc",
    ]
    assert [page.text.index(text) for text in order] == sorted(page.text.index(text) for text in order)


def test_plots_take_their_format_size_and_titles_from_the_spec(cli):
    style = {"formats": ["svg", "pdf"], "width": 5, "height": 3, "dpi": 60, "title": "My title", "ylabel": "euros"}
    cli("run", write_study(plots=style), "--out", "run")
    files = contents("run")
    assert files["gap.pdf"].startswith(b"%PDF") and all(
        text in files["counterfactual.svg"] for text in (b"My title", b"euros")
    )
    assert matplotlib.image.imread("run/gap.png").shape[:2] == (180, 300)


def test_the_plot_shows_the_numbers_and_marks_the_treatment():
    result = synthcli.fit(spec_for(), long_frame(factor_block(effect=2)))
    (axes,) = result.plot("counterfactual").axes
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), result.counterfactual.counterfactual)
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.lines[-1].get_xdata()[0]) == ("time", "outcome", 25)


def test_a_value_that_does_not_exist_is_null_with_a_warning():
    zeros = edited(edited(factor_block(), np.s_[24:], 0.0), np.s_[24:, 0], 1.0)
    result = synthcli.fit(spec_for(), long_frame(zeros))
    assert result.to_dict()["att_percent"] is None and "no_percent" in codes(result)


def test_fit_writes_and_prints_nothing_and_leaves_its_arguments_alone(capfd):
    spec, frame = spec_for(), long_frame(factor_block())
    synthcli.fit(spec, frame).to_dict().clear()
    assert capfd.readouterr() == ("", "") and not list(Path().iterdir())
    assert spec == spec_for() and frame.equals(long_frame(factor_block()))


def test_a_saved_result_loads_whole_and_its_spec_gives_it_again():
    result = synthcli.fit(spec_for("tasc", options={"d": 2}), long_frame(factor_block()))
    loaded = synthcli.load_run(result.save("run", plots=False))
    assert loaded.to_dict() == result.to_dict() == synthcli.fit("run/spec.yaml").to_dict()
    for name, frame in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], frame, check_exact=True)
    assert contents(loaded.save("copy")) == contents("run")


def test_a_copy_of_a_run_still_finds_its_data():
    synthcli.fit(write_study()).save("run", plots=False)
    synthcli.load_run("run").save("deep/er/copy")
    assert synthcli.fit("deep/er/copy/spec.yaml").att == synthcli.load_run("run").att


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("results.json", b'"format_version": 1', b'"format_version": 2', "Upgrade"),
        ("results.json", b"}", b"", "damaged"),
        ("counterfactual.csv", b"True", b"?", "damaged"),
        ("manifest.json", b"synthcli", b"other", "not a run directory"),
    ],
)
def test_a_run_that_cannot_be_read_says_why(file, old, new, message):
    path = synthcli.fit(write_study()).save("run", plots=False) / file
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(synthcli.SynthError, match=message):
        synthcli.load_run("run")
