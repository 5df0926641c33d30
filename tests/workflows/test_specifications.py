from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import codes, planted, run_planted, spec_for

import synthcli
from synthcli.spec.results_schema import results_schema
from synthcli.workflows import specifications

FRAME = planted({1: 30}, {1: 0.1}, largest=1)


def curve(vary, frame=FRAME, **more):
    spec = spec_for("sc", data={"outcome": "sales"} | more.pop("data", {}), vary=vary, alpha=0.1, **more)
    return synthcli.compare(spec, frame, jobs=1)


def write_spec(vary):
    FRAME.to_csv("sales.csv", index=False)
    spec = spec_for("did", data={"path": "sales.csv", "outcome": "sales"})
    Path("curve.yaml").write_text(f"{yaml.safe_dump(spec)}vary:\n{vary}", "utf-8")
    return "curve.yaml"


def test_each_specification_is_the_run_with_its_settings():
    vary = {
        "estimator": ["sc", "did"],
        "data.transform": [None, "log"],
        "donors.exclude": [[], ["u07"]],
        "data.from": [5],
    }
    result = curve(vary)
    document = result.to_dict()
    jsonschema.Draft202012Validator(results_schema()).validate(document)
    assert len(document["specifications"]) == len(result.tables["specifications"]) == 8
    for own in document["specifications"]:
        estimator, transform, exclude, first = own["settings"].values()
        alone = run_planted(FRAME, estimator, data={"transform": transform, "from": first}, donors={"exclude": exclude})
        assert (own["att"], own["lower"], own["upper"], own["p_value"]) == pytest.approx(
            (alone.att, *alone.interval, alone.p_value)
        )
        assert own["att_percent"] == pytest.approx(10, abs=3) and own["adjusted_p_value"] >= own["p_value"]
    assert document["joint_p_value"] == 1 / 23 and document["compared_in"] == "percent"


def test_with_no_effect_the_joint_test_finds_none():
    result = curve({"estimator": ["sc", "did"], "data.from": [0, 9]}, FRAME.assign(sales=FRAME.untreated))
    assert result.to_dict()["joint_p_value"] > 0.1 and "may be chance" in result.summary()


def test_the_choice_that_matters_is_named():
    frame = FRAME.assign(sales=FRAME.untreated * (1 + FRAME.treated * np.where(FRAME.time > 33, 0.5, 0.1)))
    result = curve({"data.from": [0, 9], "treatment.end": [33, 37]}, frame)
    assert list(result.to_dict()["dependence"]) == ["treatment.end", "data.from"]
    assert result.to_dict()["dependence"]["treatment.end"] == pytest.approx(20, abs=2)
    assert "more than a typical margin of error; treatment.end matters most" in result.summary()


def test_names_and_row_order_change_no_number():
    frame = planted(dict.fromkeys([1, 2, 3], 30), {1: 0.03}, largest=1)
    names = dict(zip(frame.unit.unique(), np.random.default_rng(0).permutation(frame.unit.unique())))
    other = frame.assign(unit=frame.unit.map(names)).sample(frac=1, random_state=0)
    first, second = (curve({"data.transform": [None, "log"]}, own).to_dict() for own in (frame, other))
    assert (first["specifications"], first["joint_p_value"]) == (second["specifications"], second["joint_p_value"])


def test_combinations_that_cannot_run_are_listed_with_the_reason():
    frame = FRAME.assign(sales=FRAME.sales - 100)
    result = curve({"data.transform": [None, "log"], "data.from": [0, 29]}, frame)
    failed = result.to_dict()["failed"]
    assert len(failed) == 3 and "0 or less" in failed["data.transform: log, data.from: 0"]
    assert "specification_failed" in codes(result) and result.to_dict()["compared_in"] == "att"
    with pytest.raises(synthcli.DataError, match="No combination in vary can run"):
        curve({"data.transform": ["log"]}, frame)


def test_without_shared_placebos_there_is_no_joint_test():
    result = curve({"donors.include": [None, ["u05", "u06"]]})
    assert result.to_dict()["joint_p_value"] is None and "no_joint_test" in codes(result)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"data.form": [1]}, "Did you mean 'data.from'"),
        ({"treatment.units": [["u01"]]}, "cannot be varied"),
        ({"estimator": ["scc"]}, "Did you mean 'sc'"),
        ({"data.from": [1, 1]}, "1 twice"),
        ({"data.from": 1}, "should be a list"),
        ({"seed": list(range(100)), "data.from": list(range(20))}, "2,000 combinations .* limit is 500"),
    ],
)
def test_a_mistake_is_refused_before_the_data_is_read(vary, message):
    with pytest.raises(synthcli.SpecError, match=message):
        curve(vary, None, data={"path": "absent.csv"})


def test_an_interrupted_comparison_resumes_and_workers_change_nothing(cli, monkeypatch):
    flags = ("compare", write_spec("  data.transform: [null, log]\n  data.from: [0, 5]"), "--json", "--no-plots")
    whole = cli(*flags, "-j2").json
    assert whole["specifications"][0]["settings"] == {"data.transform": None, "data.from": "0"}
    original = specifications.run_specification
    calls = []

    def interrupted_at_the_third(*given):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return original(*given)

    monkeypatch.setattr(specifications, "run_specification", interrupted_at_the_third)
    assert cli(*flags, "-j1", "--out", "run").status == 130
    assert cli(*flags, "-j1", "--out", "run", "--resume").json == whole and len(calls) == 5


def test_the_command_draws_the_curve_and_applies_expect(cli):
    spec = write_spec("  data.transform: [null, log]")
    outcome = cli("compare", spec, "--estimators", "sc,did", "--out", "run", "--set", "expect.joint_p_value.min=0.5")
    assert outcome.status == 1 and "Over 4 specifications" in outcome.out
    assert synthcli.load_run("run").plots == ["specifications"]
