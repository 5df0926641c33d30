"""Runs that earlier releases wrote, in format 1. They are never regenerated, and every later release must open them."""

import json
import re
from functools import partial

import jsonschema
import pandas as pd
import pytest
from helpers import ROOT

import synthcli
from synthcli.spec.results_schema import results_schema

STORED = ROOT / "tests" / "format1"
RELEASE_0_2 = ROOT / "tests" / "release_0_2"
RELEASE_0_3 = ROOT / "tests" / "release_0_3"
EVERY_RUN = sorted([*STORED.iterdir(), *RELEASE_0_2.iterdir(), *RELEASE_0_3.iterdir()])
# The calibrated intervals and the verdicts are free to improve.
CALIBRATED = re.compile(
    r"lower|upper|p_value|standard_error|calibrat|detectable|level|confidence|sigma|trust|verdict|breakdown"
)
ESTIMATORS = ["tasc", "tssc", "dscar", "msqrt", "sc", "rsc", "cim", "auto"]


def paths(node, prefix=""):
    items = node.items() if isinstance(node, dict) else ()
    return {prefix} | {path for key, value in items for path in paths(value, f"{prefix}.{key}")}


def numbers(node):
    """The paths that hold one."""
    return {path for path, value in leaves(node).items() if type(value) in (int, float)}


def leaves(node, prefix=""):
    """Each single value by its path. Lists count by position."""
    if not isinstance(node, dict | list):
        return {prefix: node}
    items = node.items() if isinstance(node, dict) else enumerate(node)
    return {path: leaf for key, value in items for path, leaf in leaves(value, f"{prefix}.{key}").items()}


@pytest.mark.parametrize("folder", EVERY_RUN, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_run_opens_whole(folder):
    run = synthcli.load_run(folder)
    jsonschema.Draft202012Validator(results_schema()).validate(run.to_dict())
    assert run.to_dict() == json.loads((folder / "results.json").read_bytes())
    tables = [path for path in (*folder.glob("*.csv"), *folder.glob("mmm/*.csv")) if path.stem != "input"]
    lengths = {path.relative_to(folder).as_posix()[:-4]: path.read_bytes().count(b"\n") - 1 for path in tables}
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
    assert before.get("estimator") == "auto" or after.get("att", 0) == pytest.approx(before.get("att", 0), rel=1e-6)
    assert all(list(frame) == list(new.tables[table])[: frame.shape[1]] for table, frame in old.tables.items())
    assert set(old.plots) <= set(new.plots)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_spec_still_gives_its_result_and_every_field(name):
    old, new = synthcli.load_run(STORED / name), synthcli.fit(STORED / name / "spec.yaml", jobs=1)
    # Rounding can turn a chain, and auto is free to improve.
    assert name == "auto" or new.att == pytest.approx(old.att, rel=0.05 if name == "cim" else 1e-3)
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


def in_a_fixed_order(document):
    """The ranking of designs may get better, and each design keeps its figures."""
    designs = sorted(document.get("designs", ()), key=lambda design: (design["units"], design["duration"]))
    return document | {"designs": [design | {"rank": 0} for design in designs]}


@pytest.mark.parametrize("folder", sorted(RELEASE_0_3.iterdir()), ids=lambda path: path.name)
def test_a_spec_of_release_0_3_still_gives_its_figures_and_tables(folder):
    old = synthcli.load_run(folder)
    run = {
        "comparison": partial(synthcli.compare, estimators=["did", "rsc"]),
        "specifications": synthcli.compare,
        "design": synthcli.design,
    }.get(folder.name, synthcli.fit)
    new = run(folder / "spec.yaml", jobs=1)
    before, after = (leaves(in_a_fixed_order(own.to_dict())) for own in (old, new))
    figures = {path: value for path, value in before.items() if isinstance(value, int | float)}
    assert {path for path in before if ".warnings." not in path} <= after.keys()
    assert all(isinstance(after[path], int | float) for path in figures)
    figures = {path: value for path, value in figures.items() if not CALIBRATED.search(path)}
    assert figures and {path: after[path] for path in figures} == pytest.approx(figures, rel=1e-5, abs=1e-7)
    for name, table in old.tables.items():
        assert list(new.tables[name])[: table.shape[1]] == list(table)
        if name in ("event_study_covariance", "mmm/robyn") or folder.name == "design":
            continue
        numeric = table[[column for column in table.select_dtypes("number") if not CALIBRATED.search(column)]]
        pd.testing.assert_frame_equal(new.tables[name][list(numeric)], numeric, rtol=1e-5, atol=1e-7)
    assert old.files(folder).keys() <= new.files(folder, plots=bool(old.plots)).keys()
