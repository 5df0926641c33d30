import json
import os
import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, SPECS, codes, planted, run_planted, write_study

import synthcli

STORED = [*sorted(ROOT.glob("tests/format1/*")), *sorted(ROOT.glob("tests/release_0_2/*"))]


def stored(frame, name, estimator="did", **more):
    return run_planted(frame, estimator, **more).save(name, plots=False)


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_change_is_split_among_its_planted_causes(transform):
    new = planted({1: 30}, {1: 0.1})
    early = new[new.time < 34]
    revised = early.assign(sales=early.sales + 8 * ((early.unit == "u01") & (early.time == 31)))
    old = pd.concat(
        [revised, revised[revised.unit == "u05"].assign(unit="gone", sales=lambda own: own.sales * (1 + own.time))]
    )
    data = {"transform": transform}
    atts = [run_planted(frame, "did", data=data).att for frame in (old, revised, early, new)]
    changes = synthcli.diff(stored(old, "old", data=data), stored(new, "new", data=data))
    assert changes["results"]["attribution"] == pytest.approx(
        {
            "change": atts[3] - atts[0],
            "units_and_spec": atts[1] - atts[0],
            "revised_history": atts[2] - atts[1] if transform else -8 / 4,
            "new_periods": atts[3] - atts[2],
        }
    )
    [cell] = changes["data"]["cells_revised"]
    assert (cell["unit"], cell["period"], cell["old"] - cell["new"]) == ("u01", "31", pytest.approx(8))
    assert changes["data"]["units_lost"] == ["gone"] and changes["data"]["periods_added"] == ["34", "35", "36", "37"]
    assert changes["spec"] == {}


def test_effects_on_different_scales_are_not_split():
    frame = planted({1: 30}, {1: 0.1})
    changes = synthcli.diff(stored(frame, "old"), stored(frame, "new", data={"transform": "log"}))
    assert changes["results"]["attribution"] is None and changes["data"]["cells_revised"] == []
    assert changes["spec"]["data.transform"]["new"] == "log"


def test_verdicts_and_warnings_that_changed_are_named():
    frame = planted({1: 30}, {1: 0.1})
    results = synthcli.diff(stored(frame, "old"), stored(frame, "new", calibrate=False))["results"]
    assert results["warnings_added"] == ["not_calibrated"]
    assert results["verdicts"]["Placebo rank"]["new"] == "unknown"


@pytest.mark.parametrize("run", STORED, ids=lambda run: f"{run.parent.name}/{run.name}")
def test_a_run_of_an_earlier_release_does_not_differ_from_its_copy(cli, run):
    shutil.copytree(run, "copy")
    assert "Nothing changed." in cli("diff", run, "copy").out
    assert cli("diff", run, "copy", "--json").json["data"]["same_file"]


def test_an_earlier_releases_input_is_compared_with_todays(cli):
    old = ROOT / "tests/format1/sc"
    frame = pd.read_csv(old / "input.csv")
    frame.loc[frame.index[-1], "outcome"] += 1
    frame.to_csv("new.csv", index=False)
    cli("run", old / "spec.yaml", "--set", "data.path=new.csv", "--out", "new", "--no-plots")
    changes = cli("diff", old, "new", "--json").json
    assert len(changes["data"]["cells_revised"]) == 1 and list(changes["spec"]) == ["data.path"]
    assert changes["results"]["attribution"]["units_and_spec"] == 0


def test_a_run_whose_data_is_gone_is_compared_as_far_as_it_can_be(cli):
    cli("run", write_study(), "--out", "old", "--no-plots")
    Path("old/panel.npz").unlink()
    frame = pd.read_csv("study.csv")
    frame.assign(outcome=frame.outcome + (frame.time == 3)).to_csv("study.csv", index=False)
    rerun = cli("run", "old/spec.yaml", "--out", "new", "--no-plots")
    assert "data_changed" in rerun.err
    data = cli("diff", "old", "new", "--json").json["data"]
    assert data["compared"] == "treated" and [cell["period"] for cell in data["cells_revised"]] == ["3"]
    assert "only the treated units are compared" in cli("diff", "old", "new", "--markdown").out


def test_a_stored_spec_on_its_own_data_gives_the_same_results_and_the_manifest_has_the_circumstances(cli):
    cli("run", write_study(), "--out", "old", "--no-plots")
    assert "data_changed" not in codes(synthcli.fit("old/spec.yaml"))
    cli("run", "old/spec.yaml", "--out", "new", "--no-plots")
    assert Path("old/results.json").read_bytes() == Path("new/results.json").read_bytes()
    made = json.loads(Path("new/manifest.json").read_bytes())["made"]
    assert made["libraries"]["pandas"] == pd.__version__
    assert abs(date.fromisoformat(made["time"][:10]) - date.today()) <= timedelta(1)


def test_a_damaged_panel_is_an_error(cli):
    cli("run", write_study(), "--out", "old", "--no-plots")
    Path("old/panel.npz").write_bytes(b"PK\x03\x04")
    outcome = cli("diff", "old", "old")
    assert outcome.status == 2 and "panel.npz is damaged" in outcome.err


WEEK = """
awk -F, -v last=$1 'NR == 1 || $2 <= last' export.csv |
  synthcli run "$2" --set data.path=- --set expect.decision.equals=effect --set alpha=0.02 \
    --json --no-plots --jobs 1 --out runs/$1 | tail -1
"""


@pytest.mark.skipif(not shutil.which("awk") or os.name == "nt", reason="needs a POSIX shell")
def test_the_weekly_example_replayed_in_a_shell(cli):
    export = pd.read_csv(ROOT / "data/campaign.csv")[["market", "date", "sales"]]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    weeks = ["2025-07-13", "2025-07-20", "2025-07-27", "2025-08-03"]
    found = []
    for week in weeks:
        if week == weeks[2]:
            export.loc[(export.market == "market 02") & (export.date == "2025-07-08"), "sales"] += 42
        if week == weeks[3]:
            export = export[export.market != "market 05"]
        export.to_csv("export.csv", index=False)
        command = ["bash", "-o", "pipefail", "-c", WEEK, "week", week, SPECS / "campaign_weekly.yaml"]
        done = subprocess.run(command, env=environment, capture_output=True, timeout=120)
        document = json.loads(done.stdout)
        found.append((done.returncode, document["decision"], document["plan"]["next_look"]))
    assert found == [(1, "continue", weeks[1]), *[(0, "effect", None)] * 3]

    diffs = [cli("diff", f"runs/{old}", f"runs/{new}", "--json") for old, new in zip(weeks, weeks[1:])]
    assert [own.status for own in diffs] == [0, 0, 0]
    data = [own.json["data"] for own in diffs]
    assert [(len(own["periods_added"]), len(own["cells_revised"]), own["units_lost"]) for own in data] == [
        (7, 0, []),
        (7, 1, []),
        (7, 0, ["market 05"]),
    ]
    causes = [own.json["results"]["attribution"] for own in diffs]
    assert [own["revised_history"] for own in causes] == pytest.approx([0, 42 / (3 * 14), 0])
    assert [bool(own["units_and_spec"]) for own in causes] == [False, False, True]
    assert diffs[0].json["results"]["figures"]["decision"] == {"old": "continue", "new": "effect"}


def test_a_later_end_counts_as_new_periods_and_weights_are_kept():
    frame = planted({0: 30, 1: 30}, {1: 0.1})
    old, new = (stored(frame, str(end), data={"weight": "people"}, treatment={"end": end}) for end in (32, 36))
    causes = synthcli.diff(old, new)["results"]["attribution"]
    assert causes["change"] and causes["new_periods"] == pytest.approx(causes["change"])


def test_a_study_that_its_stored_panel_does_not_give_again_is_not_split():
    frame = planted({1: 30}, {1: 0.1})
    options = {"covariates": ["people"]}
    old, new = (stored(frame[frame.time < n], str(n), "ascm", options=options) for n in (34, 38))
    assert synthcli.diff(old, new)["results"]["attribution"] is None


def test_a_dataframe_is_not_written_out_for_a_checksum_that_nobody_asked_for(monkeypatch):
    monkeypatch.setattr(pd.DataFrame, "to_csv", None)
    assert run_planted(planted({1: 30}, {1: 0.1}), "did").att > 0
