import shutil
from pathlib import Path

import pytest
from helpers import ROOT, contents, planted, run_planted, write_study

import synthcli
from synthcli.output.runs.fresh import FreshResult
from synthcli.workflows.report import report

EARLIER_RUNS = sorted(
    run for folder in ("format1", "release_0_2", "release_0_3") for run in (ROOT / "tests" / folder).iterdir()
)
FRAME = planted({1: 30, 2: 30}, {1: 0.1, 2: 0.1}, largest=1)
SMALL = {"dpi": 50}


def axis_labels(result):
    figures = result.presentation.figures
    return {figure.name: (figure.charts[0].xlabel, figure.charts[0].ylabel) for figure in figures if figure.charts}


@pytest.mark.parametrize("estimator", ["tasc", "tssc", "gsc"])
def test_a_report_from_the_directory_alone_is_the_same_to_the_byte(cli, monkeypatch, estimator):
    spec = write_study(estimator=estimator, checks=["placebo_space"], plots=SMALL)
    assert cli("run", spec, "--out", "first").status == 0
    Path("study.csv").unlink()
    monkeypatch.setattr("synthcli.effects.fitter.Fitter.__init__", None)
    assert cli("report", "first", "--out", "second").status == 0
    assert contents("second") == contents("first") and "gap.png" in contents("first")


@pytest.mark.parametrize("kind", ["comparison", "specifications", "design", "replication"])
def test_every_other_kind_of_run_is_made_again_too(cli, kind):
    if kind == "replication":
        cli("replicate", "tssc", "--preset", "demo", "--draws", "10", "--out", "first", "--no-plots")
    else:
        spec = ROOT / "tests" / "release_0_3" / kind / "spec.yaml"
        command = {"comparison": ["compare", "--estimators", "did,rsc"], "specifications": ["compare"]}
        assert cli(*command.get(kind, ["design"]), spec, "--out", "first", "--no-plots").status == 0
    assert cli("report", "first", "--out", "second", "--no-plots").status == 0
    assert contents("second") == contents("first")


def test_new_labels_give_the_report_that_a_run_with_them_would_have_and_change_no_number():
    labels = {"label": "weekly orders", "measured_in": "boxes"}
    first = run_planted(FRAME, "did").save("first", plots=False)
    settings = ["data.label=weekly orders", "data.measured_in=boxes", "plots.xlabel=week"]
    relabelled = report(first, Path("second"), settings)
    expected = run_planted(FRAME, "did", data=labels, plots={"xlabel": "week"})
    assert axis_labels(relabelled) == axis_labels(expected)
    assert axis_labels(relabelled)["counterfactual"] == ("week", "weekly orders (boxes)")
    assert relabelled.presentation.page.sentences == expected.presentation.page.sentences

    before, after = contents(first), contents(relabelled.save("second", plots=False))
    assert after["table.tex"] == expected.files(Path("second"), plots=False)["table.tex"] != before["table.tex"]
    assert [name for name in before if name.endswith((".csv", "results.json")) and before[name] != after[name]] == []
    assert axis_labels(report(Path("second"), None)) == axis_labels(expected)


@pytest.mark.parametrize("outcome", ["sales", ["sales", "untreated"]])
def test_a_label_that_reads_like_a_rate_does_not_take_the_total_away(outcome):
    first = run_planted(FRAME, "did", data={"outcome": outcome}, treatment={"cost": 100}).save("first", plots=False)
    second = report(first, Path("second"), ["data.label=sales index"]).save("second", plots=False)
    assert "brought" in (second / "summary.md").read_text("utf-8")
    assert (
        synthcli.fit(second / "spec.yaml", jobs=1).to_dict()["totals"] == synthcli.load_run(first).to_dict()["totals"]
    )


def test_a_report_replaces_its_own_run_only_when_forced_and_leaves_no_stale_picture(cli):
    run_planted(FRAME, "did", plots=SMALL | {"formats": ["svg"]}).save("run")
    before = contents("run")
    assert cli("report", "run", "--out", "run").status == 2 and contents("run") == before
    assert cli("report", "run", "--out", "run", "--force", "--set", "plots.formats=[png]").status == 0
    assert set(contents("run")) == {name for name in before if not name.endswith(".svg")} < set(before)


def test_the_spec_in_the_new_directory_still_finds_the_data(cli):
    cli("run", write_study(), "--out", "first", "--no-plots")
    cli("report", "first", "--out", "deeper/down/second", "--no-plots", "--set", "data.label=orders")
    assert synthcli.fit("deeper/down/second/spec.yaml", jobs=1).att == synthcli.load_run("first").att


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--set", "alpha=0.2"], "can change only data.label"),
        (["run", "--set", "plots.dpi=1"], "plots.dpi"),
        (["run", "--set", "plots.tittle=x"], "title"),
        (["absent"], "is not a run directory"),
        (["run/outcomes/sales"], "one outcome of a larger run"),
        (["run", "run", "--set", "data.label=x"], "one run at a time"),
        (["damaged"], "is damaged"),
    ],
)
def test_what_a_report_cannot_do_is_refused(cli, arguments, message):
    run_planted(FRAME, "did", data={"outcome": ["sales", "untreated"]}, calibrate=False).save("run", plots=False)
    shutil.copytree("run", "damaged")
    Path("damaged/exhibits.json").write_text('{"Exhibits": {"colour": 1}}', "utf-8")
    outcome = cli("report", *arguments, "--out", "out")
    assert outcome.status == 2 and message in outcome.err and not Path("out").exists()


@pytest.mark.parametrize("folder", EARLIER_RUNS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_run_of_an_earlier_release_gets_a_report_and_loses_nothing(folder):
    old = synthcli.load_run(folder)
    result = report(folder, Path("out"), ["data.label=orders"])
    new = synthcli.load_run(result.save("out", plots=False))
    assert (
        new.to_dict() == old.to_dict()
        and f"written by synthcli {old.to_dict()['provenance']['version']}" in new.summary()
    )
    assert Path("out/earlier_report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert set(old.plots) <= set(result.plots) and set(old.tables) <= set(new.tables)
    if "att" in old.to_dict():
        assert "orders" in axis_labels(result)["counterfactual"][1] and new.counterfactual.equals(old.counterfactual)
    assert report(Path("out"), None).summary() == new.summary()


@pytest.mark.parametrize("name", ["one_unit", "arms", "outcomes", "subgroups"])
def test_a_run_of_release_0_3_gets_the_figures_that_a_new_run_of_it_has(name):
    """Only `arms` has the same intervals in a new run, since the others have few placebos or a short history."""
    folder = ROOT / "tests" / "release_0_3" / name
    rebuilt, fresh = report(folder, None), synthcli.fit(folder / "spec.yaml", jobs=1)
    assert isinstance(fresh, FreshResult)
    then, now = rebuilt.presentation.page, fresh.presentation.page
    assert [(tile.label, tile.value) for tile in then.tiles[:3]] == [(tile.label, tile.value) for tile in now.tiles[:3]]
    assert then.facts == now.facts
    if name == "arms":
        assert list(then.tiles) == list(now.tiles) and then.sentences["Arms opening"] == now.sentences["Arms opening"]
    old, new = rebuilt.tables["mean_paths"], fresh.tables["mean_paths"]
    for column in ("observed", "counterfactual", *["calibrated_lower"] * (name == "arms")):
        known = old[column].notna()
        assert known.any() and old[column][known].tolist() == pytest.approx(new[column][known].tolist(), rel=1e-5)
