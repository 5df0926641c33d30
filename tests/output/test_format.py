"""Runs that earlier releases wrote, in format 1. They are never regenerated, and every later release must open them."""

import json
from functools import partial

import jsonschema
import pytest
from helpers import ROOT

import synthcli
from synthcli.spec.results_schema import results_schema

STORED = ROOT / "tests" / "format1"
RELEASE_0_2 = ROOT / "tests" / "release_0_2"
ESTIMATORS = ["tasc", "tssc", "dscar", "msqrt", "sc", "rsc", "cim", "auto"]


def paths(node, prefix=""):
    items = node.items() if isinstance(node, dict) else ()
    return {prefix} | {path for key, value in items for path in paths(value, f"{prefix}.{key}")}


def numbers(node, prefix=""):
    """The paths that hold one. Lists of records count by position."""
    if isinstance(node, dict | list):
        items = node.items() if isinstance(node, dict) else enumerate(node)
        return {path for key, value in items for path in numbers(value, f"{prefix}.{key}")}
    return {prefix} if type(node) in (int, float) else set()


@pytest.mark.parametrize("folder", sorted([*STORED.iterdir(), *RELEASE_0_2.iterdir()]), ids=lambda path: path.name)
def test_a_stored_run_opens_whole(folder):
    run = synthcli.load_run(folder)
    jsonschema.validate(run.to_dict(), results_schema())
    assert run.to_dict() == json.loads((folder / "results.json").read_bytes())
    lengths = {path.stem: path.read_bytes().count(b"\n") - 1 for path in folder.glob("*.csv") if path.stem != "input"}
    assert {table: len(frame) for table, frame in run.tables.items()} == lengths
    assert run.plots == sorted(path.stem for path in folder.glob("*.png"))


@pytest.mark.parametrize("name", ["one_unit", "staggered", "logged", "per_head", "comparison", "design"])
def test_a_spec_of_release_0_2_still_gives_every_number_column_and_file(name):
    old = synthcli.load_run(RELEASE_0_2 / name)
    compare = partial(synthcli.compare, estimators=["auto", "did", "rsc"])
    run = {"comparison": compare, "design": synthcli.design}.get(name, synthcli.fit)
    new = run(RELEASE_0_2 / name / "spec.yaml", jobs=1)
    before, after = old.to_dict(), new.to_dict()
    assert paths(before) <= paths(after) and numbers(before) <= numbers(after)
    assert after.get("att", 0) == pytest.approx(before.get("att", 0), rel=1e-6)
    assert all(list(frame) == list(new.tables[table])[: frame.shape[1]] for table, frame in old.tables.items())
    assert set(old.plots) <= set(new.plots)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_spec_still_gives_its_result_and_every_field(name):
    old, new = synthcli.load_run(STORED / name), synthcli.fit(STORED / name / "spec.yaml", jobs=1)
    # Rounding can turn a chain, and auto is free to improve.
    assert new.att == pytest.approx(old.att, rel=0.05 if name in ("cim", "auto") else 1e-3)
    assert paths(old.to_dict()) <= paths(new.to_dict())
    assert all(set(frame) <= set(new.tables[table]) for table, frame in old.tables.items())


@pytest.mark.parametrize("name", [*ESTIMATORS, "auto_block"])
def test_every_number_of_a_stored_run_is_still_a_number(name):
    old, new = synthcli.load_run(STORED / name), synthcli.fit(STORED / name / "spec.yaml", jobs=1)
    assert numbers(old.to_dict()) - numbers(new.to_dict()) == set()


def test_a_stored_comparison_still_gives_every_field():
    old = synthcli.load_run(STORED / "comparison")
    names = [row["estimator"] for row in old.to_dict()["estimators"]]
    new = synthcli.compare(STORED / "comparison" / "spec.yaml", estimators=names, jobs=1)
    assert paths(old.to_dict()) <= paths(new.to_dict())
    for before, after in zip(old.to_dict()["estimators"], new.to_dict()["estimators"]):
        assert after["att"] == pytest.approx(before["att"], rel=1e-3) and paths(before) <= paths(after)
        assert numbers(before) <= numbers(after)
    assert all(set(frame) <= set(new.tables[table]) for table, frame in old.tables.items())
