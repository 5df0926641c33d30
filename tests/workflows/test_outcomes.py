from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import codes, planted, run_planted

import synthcli
from synthcli.inference.calibration import calibration
from synthcli.reading.formats.body import Body
from synthcli.spec.results_schema import results_schema
from synthcli.workflows import run

STARTS = dict.fromkeys([1, 2, 3], 30)


def shop():
    """Sales rise by 10%, visits by 4% and returns not at all."""
    frame = planted(STARTS, dict.fromkeys(STARTS, 0.1), largest=1)
    frame["visits"] = planted(STARTS, dict.fromkeys(STARTS, 0.04), seed=1, largest=1).sales
    frame["returns"] = planted(STARTS, {}, seed=2, largest=1).sales
    return frame


OUTCOMES = ["sales", {"column": "visits", "transform": "log", "label": "store visits"}, "returns"]


def several(frame=None, outcomes=OUTCOMES, **more):
    data = {"outcome": outcomes} | more.pop("data", {})
    return run_planted(shop() if frame is None else frame, "sc", data=data, **more)


def write_spec(**more):
    shop().to_csv("shop.csv", index=False)
    data = {"path": "shop.csv", "unit": "unit", "time": "time", "outcome": OUTCOMES}
    spec = {"data": data, "treatment": {"column": "treated"}, "estimator": "did", "options": {"draws": 0}} | more
    Path("shop.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return "shop.yaml"


def test_each_outcome_has_its_planted_effect_and_the_primary_one_is_as_if_alone():
    result = several()
    document = result.to_dict()
    jsonschema.Draft202012Validator(results_schema()).validate(document)
    sales, visits, returns = document.pop("outcomes")
    assert [own["att_percent"] for own in (sales, visits, returns)] == pytest.approx([10, 4, 0], abs=1.5)
    assert visits["adjusted_p_value"] < 0.05 < returns["p_value"] <= returns["adjusted_p_value"]
    alone = several(outcomes="sales").to_dict()
    assert document | {"warnings": []} == alone | {"warnings": []}
    assert result.outcomes["store visits"].att == visits["att"] == pytest.approx(np.log(1.04), abs=0.015)
    assert "sales (+10.0%) and store visits (+4.0%) stand out" in several(alpha=0.05).summary()


def test_copies_of_an_outcome_cost_nothing_and_other_outcomes_do():
    frame = shop().assign(twice=lambda own: 2 * own.sales)
    frame["sales"] = frame.untreated * (1 + 0.008 * frame.treated)
    frame["twice"] = 2 * frame.sales
    for seed in range(4):
        frame[f"noise {seed}"] = planted(STARTS, {}, seed=10 + seed, largest=1).sales
    copied = several(frame, ["sales", "twice"]).to_dict()["outcomes"][0]
    diluted = several(frame, ["sales", *(f"noise {seed}" for seed in range(4))]).to_dict()["outcomes"][0]
    assert copied["adjusted_p_value"] == copied["p_value"] == diluted["p_value"] < diluted["adjusted_p_value"] / 1.5


def test_names_and_row_order_change_no_number():
    frame = shop()
    names = dict(zip(frame.unit.unique(), np.random.default_rng(0).permutation(frame.unit.unique())))
    other = frame.assign(unit=frame.unit.map(names)).sample(frac=1, random_state=0)
    assert several(other).to_dict()["outcomes"] == several(frame).to_dict()["outcomes"]


def test_an_outcome_may_undo_the_transform_that_all_have():
    result = several(outcomes=["sales", {"column": "visits", "transform": None}], data={"transform": "log"})
    assert [own.to_dict()["panel"]["scale"] for own in result.outcomes.values()] == ["log", "levels"]
    again = synthcli.fit(result.save("run", plots=False) / "spec.yaml", jobs=1)
    assert again.to_dict()["outcomes"] == result.to_dict()["outcomes"]


def test_a_donor_with_holes_in_one_outcome_leaves_that_one_alone():
    frame = shop()
    frame.loc[(frame.unit == "u09") & (frame.time == 4), "visits"] = np.nan
    result = several(frame, data={"missing": "drop_units"})
    assert [own.to_dict()["panel"]["n_donors"] for own in result.outcomes.values()] == [21, 20, 21]
    assert "no_joint_test" not in codes(result)
    assert any(own["message"].startswith("store visits: Dropped 1 donor") for own in result.warnings)


def test_with_too_few_donors_the_adjustment_is_holms():
    result = several(donors={"include": ["u05", "u06"]}, options={"fixed_effects": True})
    found = sorted((own["p_value"], own["adjusted_p_value"]) for own in result.to_dict()["outcomes"])
    assert "no_joint_test" in codes(result) and found[0][1] == pytest.approx(3 * found[0][0])


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        (["sales", "sales"], "lists 'sales' twice"),
        ([], "lists 0 outcomes"),
        (["sales", {"column": "visits", "transfrom": "log"}], "transfrom"),
        (["sales", "vists"], "for the outcome vists: .*Did you mean 'visits'"),
        ([{"column": "sales", "transform": "log", "logged": True}], "log twice"),
    ],
)
def test_a_bad_list_is_refused(outcomes, message):
    with pytest.raises(synthcli.SynthError, match=message):
        several(outcomes=outcomes)


def test_each_outcome_gets_a_folder_that_opens_and_the_file_is_parsed_once(cli, monkeypatch):
    parsed = []
    original = Body.as_text
    monkeypatch.setattr(Body, "as_text", lambda body, wanted: parsed.append(wanted) or original(body, wanted))
    assert cli("run", write_spec(), "--out", "run", "--set", "plots.dpi=50").status == 0
    assert sum(bool(wanted.numbers) for wanted in parsed) == 1
    saved = synthcli.load_run("run")
    assert saved.outcomes["returns"].att == synthcli.load_run("run/outcomes/returns").att != saved.att
    assert "outcomes" in saved.plots and "gap" in saved.outcomes["returns"].plots
    assert 'href="outcomes/visits/report.html"' in Path("run/report.html").read_text("utf-8")
    assert cli("run", "shop.yaml", "--out", "run", "--force", "--no-plots", "--set", "data.outcome=sales").status == 0
    assert not Path("run/outcomes").exists()


def test_an_interrupted_run_resumes_without_the_finished_placebos(cli, monkeypatch):
    flags = ("run", write_spec(), "--json", "--no-plots", "-j1")
    whole = cli(*flags).json
    original = run.verdicts

    def interrupted_at_visits(analysis, *rest):
        if analysis.measure.name == "store visits":
            raise KeyboardInterrupt
        return original(analysis, *rest)

    with monkeypatch.context() as patched:
        patched.setattr(run, "verdicts", interrupted_at_visits)
        assert cli(*flags, "--out", "run").status == 130
    assert "other settings" in cli(*flags, "--out", "run", "--resume", "--set", "seed=1").err
    refits = []
    placebos = calibration.run_placebos
    monkeypatch.setattr(calibration, "run_placebos", lambda *a, **k: refits.append(1) or placebos(*a, **k))
    assert cli(*flags, "--out", "run", "--resume").json == whole and len(refits) == 1
    assert not Path("run/checkpoint.jsonl").exists()
