"""What changed between two stored runs."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from synthcli.output.runs.inputs import INPUT_FILE
from synthcli.output.runs.result import Result
from synthcli.output.runs.saved import load_run
from synthcli.output.runs.snapshot import SNAPSHOT, Snapshot
from synthcli.results.document import Document
from synthcli.spec.load import Study, load_study
from synthcli.spec.model import Rule
from synthcli.support.errors import DataError, OutputError, SpecError
from synthcli.support.workers import one_thread
from synthcli.workflows.attribution import attribution
from synthcli.workflows.preparation import read_panel

_ROUNDING = 1e-9
_TOLD_APART = ("warnings", "trust", "provenance", "expect", "data_steps")
_OF_THE_SCALE = ("data.outcome", "data.transform", "data.per", "data.cumulative", "data.frequency", "data.aggregate")


@dataclass(frozen=True)
class Stored:
    directory: Path
    result: Result
    study: Study | None  # a replication has none
    snapshot: Snapshot | None


def diff(old: str | os.PathLike[str], new: str | os.PathLike[str]) -> Document:
    """What changed between two run directories, as `synthcli diff --json` prints it."""
    before, after = _stored(Path(old)), _stored(Path(new))
    spec = _changed(_settings(before), _settings(after))
    first, second = before.result.to_dict(), after.result.to_dict()
    causes = None
    is_comparable = "att" in first and "att" in second and not any(key.startswith(_OF_THE_SCALE) for key in spec)
    if is_comparable and after.study and before.snapshot and after.snapshot:
        with one_thread():
            causes = attribution(after.study, before.snapshot, after.snapshot, first["att"], second["att"])
    codes = [{warning["code"] for warning in document["warnings"]} for document in (first, second)]
    results = {
        "figures": _changed(*(_figures(document) for document in (first, second))),
        "verdicts": _changed(
            *({v["topic"]: v["status"] for v in document.get("trust", ())} for document in (first, second))
        ),
        "warnings_added": sorted(codes[1] - codes[0]),
        "warnings_lost": sorted(codes[0] - codes[1]),
        "attribution": causes,
    }
    return {"old": str(old), "new": str(new), "spec": spec, "data": _data_changes(before, after), "results": results}


def _stored(directory: Path) -> Stored:
    result = load_run(directory)
    spec = directory / "spec.yaml"
    study = None
    if spec.is_file():
        study = load_study(spec, ["expect=null"], purpose="plan" if result.to_dict().get("kind") == "design" else "run")
    return Stored(directory, result, study, _snapshot(directory, study))


def _snapshot(directory: Path, study: Study | None) -> Snapshot | None:
    """The panel of a run. A run that stored none reads its file again, as long as that file is unchanged."""
    if (directory / SNAPSHOT).is_file():
        try:
            return Snapshot.from_bytes((directory / SNAPSHOT).read_bytes())
        except (OSError, EOFError, ValueError, KeyError, BadZipFile) as error:
            raise OutputError(f"{directory / SNAPSHOT} is damaged. Run the spec.yaml beside it again.") from error
    if study is None or study.spec.design:
        return None
    try:
        loaded = read_panel(study)
    except (DataError, SpecError):  # the file is gone, and `data.compared` says so
        return None
    return Snapshot(loaded.panel, loaded.assignment) if loaded.original.sha256 == study.stored_checksum else None


def _settings(run: Stored) -> dict[str, object]:
    """A run's settings, with today's defaults filled in, so that a key which a later release added is no change."""
    settings = dict(_flat(run.study.spec.model_dump(mode="json", by_alias=True), lists=False)) if run.study else {}
    for rule in run.result.to_dict().get("expect", ()):  # as they were applied: today's check might refuse a path
        bounds = {key: rule.get(key) for key in Rule.model_fields}
        settings[f"expect.{rule['path']}"] = {key: bound for key, bound in bounds.items() if bound is not None}
    if run.study:
        provenance, data = run.result.to_dict()["provenance"], run.study.spec.data
        joins = zip_longest(data.model_dump(mode="json")["join"], provenance.get("join_queries", ()))
        settings["data.path"], settings["data.query"] = _short_path(data.path, run), provenance.get("query")
        settings["data.join"] = [
            name | {"path": _short_path(name["path"], run), "query": query} for name, query in joins
        ]
    return settings


def _short_path(path: str | None, run: Stored) -> str | None:
    """Data that a run keeps in its own directory is known by its name alone, which other runs share."""
    is_kept = path and Path(path).parent == run.directory.resolve() and INPUT_FILE.fullmatch(Path(path).name)
    return Path(path).name if path and is_kept else path


def _figures(document: Document) -> dict[str, object]:
    kept = {key: value for key, value in document.items() if key not in _TOLD_APART}
    return dict(_flat(kept, lists=True)) | {"version": document["provenance"]["version"]}


def _flat(node: object, *, lists: bool, path: str = "") -> Iterator[tuple[str, object]]:
    """The leaves of a document, by their dotted paths. With `lists`, lists of records are opened too."""
    if lists and isinstance(node, list) and any(isinstance(item, Mapping) for item in node):
        node = dict(enumerate(node))
    if not isinstance(node, Mapping):
        yield path, node
        return
    for key, value in node.items():
        yield from _flat(value, lists=lists, path=f"{path}.{key}" if path else str(key))


def _changed(old: Mapping[str, object], new: Mapping[str, object]) -> dict[str, dict[str, object]]:
    def differ(a: object, b: object) -> bool:
        return not np.isclose(a, b, _ROUNDING, 0) if isinstance(a, float) and isinstance(b, float) else a != b

    keys = dict.fromkeys([*new, *old])
    return {key: {"old": old.get(key), "new": new.get(key)} for key in keys if differ(old.get(key), new.get(key))}


def _data_changes(before: Stored, after: Stored) -> dict[str, object]:
    """The changes between the data of two runs.

    Where a run no longer has its data, its own table still has the treated units.
    """
    checksums = [run.result.to_dict()["provenance"].get("data_sha256") for run in (before, after)]
    is_whole = bool(before.snapshot and after.snapshot)
    old, new = (_all_cells(run) if is_whole else _treated_cells(run) for run in (before, after))
    shared = new.index.intersection(old.index, sort=False), new.columns.intersection(old.columns).sort_values()
    was, now = old.loc[shared].to_numpy(float), new.loc[shared].to_numpy(float)
    revised = [
        {
            "unit": shared[1][unit],
            "period": shared[0][period],
            "old": _known(was[period, unit]),
            "new": _known(now[period, unit]),
        }
        for period, unit in np.argwhere(~np.isclose(was, now, _ROUNDING, 0, equal_nan=True)).tolist()
    ]
    return {
        "compared": "all" if is_whole else "treated" if was.size else "nothing",
        "same_file": checksums[0] == checksums[1],
        "units_added": sorted(new.columns.difference(old.columns)) if is_whole or was.size else [],
        "units_lost": sorted(old.columns.difference(new.columns)) if is_whole or was.size else [],
        "periods_added": list(new.index.difference(old.index, sort=False)) if len(old) else [],
        "periods_lost": list(old.index.difference(new.index, sort=False)) if len(new) else [],
        "cells_revised": revised,
    }


def _all_cells(run: Stored) -> pd.DataFrame:
    assert run.snapshot
    return pd.DataFrame(run.snapshot.values, list(run.snapshot.panel.periods), list(run.snapshot.panel.units))


def _treated_cells(run: Stored) -> pd.DataFrame:
    """The treated units' values on the scale that was fitted."""
    table = run.result.tables.get("counterfactual")
    if table is None:
        return pd.DataFrame()
    table = table.assign(time=table["time"].astype(str)).drop_duplicates(["time", "unit"])
    return table.pivot(index="time", columns="unit", values="observed").loc[table["time"].unique()]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
