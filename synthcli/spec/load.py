"""A spec file or mapping, with overrides, as a `Study`."""

import copy
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from synthcli.engines.base import AnyEngine
from synthcli.engines.registry import engine_class
from synthcli.reading.formats.content import as_utf8
from synthcli.reading.original import digest
from synthcli.reading.request import FILE_DATABASE, Data
from synthcli.spec.expect import check_paths
from synthcli.spec.model import PlanSpec, Spec
from synthcli.spec.overrides import apply_override, set_key
from synthcli.spec.parse import Values, parse_yaml
from synthcli.spec.problems import Origin, validated
from synthcli.spec.vary import check_vary
from synthcli.support import limits
from synthcli.support.errors import DataError, Gathering, SpecError
from synthcli.support.strict import Strict

SpecSource = str | os.PathLike[str] | Mapping[str, object]
Purpose = Literal["run", "plan", "either"]


@dataclass(frozen=True)
class Study:
    """A validated spec with its estimator. `spec` has every default filled in, and its data path is absolute."""

    spec: Spec
    engine: AnyEngine
    origin: Origin
    stored_checksum: str | None = None  # of the data, where the spec is that of a stored run

    @property
    def fingerprint(self) -> dict[str, object]:
        """A record that differs whenever the spec does."""
        return {"spec": digest(self.spec.model_dump_json().encode())[:12]}


def load_study(
    source: SpecSource, overrides: Sequence[str] = (), only: Sequence[str] = (), *, purpose: Purpose = "run"
) -> Study:
    """Reads and validates a spec. With `only`, the other top-level keys keep their defaults."""
    if isinstance(source, Mapping):
        values = {str(key): _plain(value) for key, value in source.items()}
        origin = Origin("The spec")
        folder = Path.cwd()
    elif isinstance(source, str | os.PathLike):
        values, origin = _read(Path(source))
        folder = Path(source).absolute().parent
        if values.get("name") is None:
            values["name"] = Path(source).stem.encode(errors="replace").decode()  # a file's name may be in any bytes
    else:
        raise SpecError(f"The spec is a {type(source).__name__}. Pass the path of a YAML file, or a mapping.")
    origin.overridden.extend(apply_override(values, setting) for setting in overrides)
    values = {key: value for key, value in values.items() if value is not None or key not in Spec.model_fields}
    values = {key: value for key, value in values.items() if key in only or not only}

    study = _study(_model(values, purpose, origin), values, origin, folder)
    if isinstance(source, Mapping) or any(
        ("data", key) in origin.overridden for key in ("path", "dataset", "database", "query", "join")
    ):
        return study
    return replace(study, stored_checksum=_stored_checksum(Path(source)))


def _stored_checksum(spec: Path) -> str | None:
    """The checksum of the data that a run stored, or None unless the file is a run's own spec.yaml."""
    if spec.name != "spec.yaml":
        return None
    try:
        return str(json.loads(spec.with_name("results.json").read_bytes())["provenance"]["data_sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def varied(study: Study, settings: Mapping[str, object]) -> Study:
    """The study with these dotted keys set.

    The spec's options go to the spec's estimator, and the others keep their defaults.
    """
    values = study.spec.each_outcome()[0].model_dump(mode="json", by_alias=True, exclude={"vary", "expect", "plan"})
    if settings.get("estimator", study.spec.estimator) != study.spec.estimator:
        del values["options"]
    if "data.outcome" in settings:
        values["data"] |= {"label": None, "measured_in": None}
        values["plots"]["ylabel"] = None
    for key, value in settings.items():
        set_key(values, key, copy.deepcopy(value))
    return replace(_study(Spec, values, Origin("vary"), Path.cwd()), stored_checksum=study.stored_checksum)


def _study(model: type[Spec], values: Values, origin: Origin, folder: Path) -> Study:
    problems = Gathering()
    with problems.step():
        spec = validated(model, values, origin)
    with problems.step():
        options = _options(values, origin)
    problems.raise_any()
    assert options is not None
    check_paths(spec.expect, origin)
    check_vary(spec, origin)
    data = _with_full_paths(spec.data, folder, origin)
    spec = spec.model_copy(update={"data": data, "options": options.model_dump(by_alias=True)})
    return Study(spec, engine_class(spec.estimator)(options, spec.alpha, spec.seed).resolved(), origin)


def _with_full_paths(data: Data, folder: Path, origin: Origin) -> Data:
    """The data section with absolute paths. A join with a query and no database of its own gets that of the data."""
    joins = []
    for join in data.join:
        database = None if join.query is None else _with_full_path(join.database or data.database, folder)
        joins.append(
            join.model_copy(update={"path": _resolve(join.path, folder, origin, "join"), "database": database})
        )
    path, database = _resolve(data.path, folder, origin), _with_full_path(data.database, folder)
    return data.model_copy(update={"path": path, "database": database, "join": joins})


def _with_full_path(database: str | None, folder: Path) -> str | None:
    """The URL of a database, with any file's path made absolute.

    The file of a SQLite or DuckDB database is relative to the spec, as any other is.
    """
    found = FILE_DATABASE.fullmatch(database or "")
    return f"{found['kind']}{(folder / found['path']).as_posix()}" if found else database


def _model(values: Values, purpose: Purpose, origin: Origin) -> type[Spec]:
    only_plans = "design" in values and not _has_timing(values.get("treatment"))
    if purpose == "run" and only_plans:
        raise SpecError(
            f"{origin.name} plans a test, and has no treatment.start. Give it to `synthcli design` or `synthcli "
            "power`; after the test, run the readout.yaml that they write."
        )
    if purpose == "plan" and "design" not in values:
        raise SpecError(
            f"{origin.name}: 'design' is missing. Add, for a test of 14 or 28 periods, design: {{durations: [14, 28]}}"
        )
    return PlanSpec if purpose == "plan" or only_plans else Spec


def _has_timing(treatment: object) -> bool:
    if not isinstance(treatment, dict):
        return False
    arms = treatment.get("arms")
    unit_lists = [treatment.get("units"), *(arms.values() if isinstance(arms, dict) else ())]
    has_own_starts = any(isinstance(units, dict) for units in unit_lists)
    return has_own_starts or any(map(treatment.get, ("start", "column", "start_column")))


def _plain(value: object) -> object:
    """A copy made of dicts and lists, so that the caller's mapping is never changed."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # NumPy and pandas
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | set | range) else copy.copy(value)


def _read(path: Path) -> tuple[Values, Origin]:
    try:
        with path.open("rb") as stream:
            content = stream.read(limits.SPEC_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise SpecError(
            f"The spec {path} cannot be read: {reason}. Check its path; `synthcli example` lists some."
        ) from error
    if len(content) > limits.SPEC_BYTES:
        raise SpecError(
            f"{path} is over {limits.SPEC_BYTES:,} bytes, too large for a spec. For data, use `synthcli init`."
        )
    try:
        text = as_utf8(content, str(path))[0].decode()
    except DataError as error:
        raise SpecError(f"{path} is not a text file. Save the spec as UTF-8. For data, use `synthcli init`.") from error
    values, lines = parse_yaml(text, str(path))
    if not isinstance(values, dict):
        raise SpecError(
            f"{path} is not a spec: it needs keys such as data and treatment. `synthcli init DATA` writes one."
        )
    return values, Origin(str(path), lines)


def _options(values: Values, origin: Origin) -> Strict | None:
    """The estimator's validated options, or None where the spec's own validation will report the problem."""
    name = values.get("estimator", Spec.model_fields["estimator"].default)
    options = values.get("options", {})
    if not isinstance(name, str) or not isinstance(options, dict):
        return None
    kind = engine_class(name, origin.place(("estimator",)))
    owner = f" for {name}"
    if ("estimator",) in origin.overridden:
        owner += " (clear the spec's options with --set options=null)"
    return validated(kind.Options, options, origin, ("options",), owner)


def _resolve(path: str | None, folder: Path, origin: Origin, key: str = "path") -> str | None:
    if path is None or path == "-":
        return path
    place = origin.place(("data", key))
    if re.search(r"[\x00-\x1f]", path):
        raise SpecError(f"{place}: in double quotes, a backslash in data.path is an escape. Use forward slashes.")
    if "://" in path:
        raise SpecError(
            f"{place}: data.path is an address. Download the file, or pipe it in with data.path set to -. "
            "For a database, use data.database and data.query."
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", path):
        raise SpecError(f"{place}: data.path is a Windows path, {path}. Give one that is relative to the spec.")
    # A path typed on the command line may also be relative to where the command runs.
    folders = [folder, Path.cwd()] if ("data", key) in origin.overridden else [folder]
    try:
        os.fsencode(path)
    except UnicodeEncodeError as error:
        raise SpecError(
            f"{place}: this system's locale cannot spell data.path. Set the environment variable PYTHONUTF8 to 1, or "
            "rename the file."
        ) from error
    spellings = dict.fromkeys([path, path.replace("\\", "/")])
    candidates = [os.path.realpath(base / os.path.expanduser(text)) for base in folders for text in spellings]  # noqa: PTH111
    found = list(dict.fromkeys(filter(os.path.exists, candidates)))
    if len(found) > 1:
        raise SpecError(f"{place}: data.path could be {found[0]} or {found[1]}. Give the full path.")
    return found[0] if found else candidates[len(spellings) - 1]
