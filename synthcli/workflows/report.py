"""`report` with one run: its report, plots and LaTeX made again from its directory. Nothing is fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import yaml

from synthcli.output.runs.directory import default_directory
from synthcli.output.runs.exhibits import EXHIBITS, read_exhibits
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.result import Result
from synthcli.output.runs.saved import load_run, reporting_damage
from synthcli.reading.shaping.measure import measure_of
from synthcli.results.earlier_releases.exhibits import rebuilt_exhibits
from synthcli.results.labels import relabelled
from synthcli.results.run import Exhibits, Run
from synthcli.spec.model import PlanSpec, Spec
from synthcli.spec.overrides import apply_override
from synthcli.spec.parse import yaml_bytes
from synthcli.spec.problems import Origin, validated
from synthcli.spec.readout import readout_files
from synthcli.support.errors import OutputError, SpecError

_SPEC = "spec.yaml"
_CHANGEABLE = (("data", "label"), ("data", "measured_in"), ("plots",))


def report(directory: Path, out: Path | None, settings: Sequence[str] = ()) -> FreshResult:
    """Makes the report of a run again. `out` is where it will be written, from which its spec must find the data."""
    result = load_run(directory)
    document = result.to_dict()
    with reporting_damage(directory):
        files = result.files(out or default_directory(document["name"]))
        spec = spec_of(files, directory, document.get("kind"), settings)
        if spec is None and "kind" not in document:
            raise OutputError(f"{directory} holds one outcome of a larger run. Give the directory of that run.")
        if spec is None and settings:
            raise SpecError(f"{directory} is of the kind '{document['kind']}', which has no spec. Remove --set.")
        run = _stored_run(result, files, spec, relabel=bool(settings))
        if spec:
            changed = _with_its_totals(spec, run.exhibits)
            specs = {_SPEC: yaml_bytes(changed.model_dump(mode="json", by_alias=True))} if settings else {}
            run = replace(run, files={**run.files, **specs, **readout_files(changed, document.get("designs", ()))})
        fresh = FreshResult(run, spec)
        fresh.summary()  # damage should show now, and not while the new directory is being written
    return fresh


def spec_of(files: Mapping[str, bytes], directory: Path, kind: str | None, settings: Sequence[str] = ()) -> Spec | None:
    """The spec among a run's files. Its data file and its estimator need not exist any more."""
    if _SPEC not in files:
        return None
    values, origin = yaml.safe_load(files[_SPEC]), Origin(str(directory / _SPEC))
    for setting in settings:
        key = apply_override(values, setting)
        if not any(key[: len(allowed)] == allowed for allowed in _CHANGEABLE):
            raise SpecError(
                f"--set {setting}: `synthcli report` does not fit the study again, so it can change only data.label, "
                f"data.measured_in and plots. For anything else, give {origin.name} to the command that made the run."
            )
        origin.overridden.append(key)
    values = {key: value for key, value in values.items() if value is not None}
    return validated(PlanSpec if kind == "design" else Spec, values, origin)


def _stored_run(result: Result, files: Mapping[str, bytes], spec: Spec | None, *, relabel: bool) -> Run:
    document, files = result.to_dict(), dict(files)
    if EXHIBITS in files:
        exhibits = read_exhibits(files[EXHIBITS], result.tables)
    else:
        exhibits = rebuilt_exhibits(document, result.tables, result.plots, spec)
        files |= {"earlier_report.html": files["report.html"]} if "report.html" in files else {}
    if spec and relabel:
        exhibits = relabelled(exhibits, spec)
    parts = {}
    for outcome, its_spec in zip(document.get("outcomes", ()), spec.each_outcome() if spec else ()):
        folder = f"{outcome['folder']}/"
        its_files = {name.removeprefix(folder): files.pop(name) for name in list(files) if name.startswith(folder)}
        parts[outcome["folder"]] = _stored_run(result.outcomes[outcome["label"]], its_files, its_spec, relabel=relabel)
    return Run(document, lambda: exhibits, files, parts)


def _with_its_totals(spec: Spec, exhibits: Exhibits) -> Spec:
    """A spec that says whether the outcome adds up, where its new label would suggest otherwise."""
    data, adds_up = spec.data.each_outcome()[0], exhibits.measure.adds_up
    if adds_up is None or measure_of(exhibits.names.outcome, data.per, data, looks_logged=False).adds_up == adds_up:
        return spec
    changes: dict[str, object] = {"adds_up": adds_up}
    if isinstance(spec.data.outcome, list):
        primary, *others = spec.data.outcome
        changes = {"outcome": [primary.model_copy(update=changes), *others]}
    return spec.model_copy(update={"data": spec.data.model_copy(update=changes)})
