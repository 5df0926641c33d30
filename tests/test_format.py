"""Runs that format 1 wrote. They are never regenerated, and every later release must open them."""

import json

import jsonschema
import pytest
from helpers import ROOT

import synthcli
from synthcli.inference.catalog import estimator_names
from synthcli.output.schema import results_schema

STORED = ROOT / "tests" / "format1"


def paths(node, prefix=""):
    items = node.items() if isinstance(node, dict) else ()
    return {prefix} | {path for key, value in items for path in paths(value, f"{prefix}.{key}")}


@pytest.mark.parametrize("name", [*estimator_names(), "comparison"])
def test_a_stored_run_opens_whole(name):
    run = synthcli.load_run(STORED / name)
    jsonschema.validate(run.to_dict(), results_schema())
    assert run.to_dict() == json.loads((STORED / name / "results.json").read_bytes())
    lengths = {
        path.stem: path.read_bytes().count(b"\n") - 1 for path in (STORED / name).glob("*.csv") if path.stem != "input"
    }
    assert {table: len(frame) for table, frame in run.tables.items()} == lengths


@pytest.mark.parametrize("name", estimator_names())
def test_a_stored_spec_still_gives_its_result_and_every_field(name):
    old, new = synthcli.load_run(STORED / name), synthcli.fit(STORED / name / "spec.yaml", jobs=1)
    assert new.att == pytest.approx(old.att, rel=0.05 if name == "cim" else 1e-3)  # rounding can turn a chain
    assert paths(old.to_dict()) <= paths(new.to_dict())
    assert all(set(frame) <= set(new.tables[table]) for table, frame in old.tables.items())
