"""Runs that format 1 wrote. They are never regenerated, and every later release must open them."""

import json

import jsonschema
import pytest
from helpers import ROOT

import synthcli
from synthcli.output.schema import results_schema

STORED = ROOT / "tests" / "format1"
ESTIMATORS = ["tasc", "tssc", "dscar", "msqrt", "sc", "rsc", "cim", "auto"]


def paths(node, prefix=""):
    items = node.items() if isinstance(node, dict) else ()
    return {prefix} | {path for key, value in items for path in paths(value, f"{prefix}.{key}")}


@pytest.mark.parametrize("name", [*ESTIMATORS, "comparison"])
def test_a_stored_run_opens_whole(name):
    run = synthcli.load_run(STORED / name)
    jsonschema.validate(run.to_dict(), results_schema())
    assert run.to_dict() == json.loads((STORED / name / "results.json").read_bytes())
    lengths = {
        path.stem: path.read_bytes().count(b"\n") - 1 for path in (STORED / name).glob("*.csv") if path.stem != "input"
    }
    assert {table: len(frame) for table, frame in run.tables.items()} == lengths


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_spec_still_gives_its_result_and_every_field(name):
    old, new = synthcli.load_run(STORED / name), synthcli.fit(STORED / name / "spec.yaml", jobs=1)
    # Rounding can turn a chain, and auto is free to improve.
    assert new.att == pytest.approx(old.att, rel=0.05 if name in ("cim", "auto") else 1e-3)
    assert paths(old.to_dict()) <= paths(new.to_dict())
    assert all(set(frame) <= set(new.tables[table]) for table, frame in old.tables.items())


def test_a_stored_comparison_still_gives_every_field():
    old = synthcli.load_run(STORED / "comparison")
    names = [row["estimator"] for row in old.to_dict()["estimators"]]
    new = synthcli.compare(STORED / "comparison" / "spec.yaml", estimators=names, jobs=1)
    assert paths(old.to_dict()) <= paths(new.to_dict())
    for before, after in zip(old.to_dict()["estimators"], new.to_dict()["estimators"]):
        assert after["att"] == pytest.approx(before["att"], rel=1e-3) and paths(before) <= paths(after)
    assert all(set(frame) <= set(new.tables[table]) for table, frame in old.tables.items())
