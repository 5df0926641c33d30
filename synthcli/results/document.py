"""results.json: the keys that every kind of result has, and how records become one JSON object."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field, JsonValue

from synthcli.support.exhibits import Notice
from synthcli.support.records import NULL_IS_USUAL, OMITTED, Omitted, Record
from synthcli.support.version import __version__
from synthcli.support.wording import listing

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | None"
Document = dict[str, Any]  # results.json, whose shape its schema gives; callers index it freely


class Provenance(Record):
    version: str
    seed: int
    data_sha256: Omitted[Annotated[str, Field(pattern="^[0-9a-f]{64}$")]] = None
    query: Omitted[str] = None  # that gave the data
    join_queries: Omitted[list[str | None]] = None  # for each entry of data.join, if any has one


class RuleOutcome(Record):
    """A rule under `expect`, with the value that it was applied to."""

    path: str
    min: JsonValue = None
    max: JsonValue = None
    equals: str | None = None
    within_days: Omitted[int] = None
    value: JsonValue
    passed: bool
    message: str


class Common(Record):
    """The keys that every kind of result has."""

    format_version: Literal[1]  # later releases may add keys, and keep all of these
    name: str
    warnings: list[Notice]
    provenance: Provenance
    expect: Omitted[list[RuleOutcome]] = None

    def has_warning(self, code: str) -> bool:
        return any(warning.code == code for warning in self.warnings)

    @property
    def expectation_notes(self) -> list[str]:
        return [f"Expectation {'met' if rule.passed else 'FAILED'}: {rule.message}" for rule in self.expect or ()]


def document_of(records: Sequence[Record], notices: Sequence[Notice], *, name: str, seed: int) -> Document:
    """The records as one object in strict JSON, with a warning for each value that had to become null."""
    undefined: list[str] = []
    body = merged([as_json(record, undefined) for record in records])
    notices = list(notices)
    if "att_percent" in undefined:
        notices.append(
            Notice(
                "no_percent",
                "The effect cannot be given in percent, because the expected outcome is zero on average. att_percent "
                "is null.",
            )
        )
    if others := [path for path in dict.fromkeys(undefined) if path != "att_percent"]:
        message = f"These results are null, because the panel has no values to compute them from: {listing(others)}."
        notices.append(Notice("undefined_values", message))
    common = Common(
        format_version=1,
        name=name,
        warnings=list(dict.fromkeys(notices)),
        provenance=Provenance(version=__version__, seed=seed),
    )
    return {"format_version": common.format_version, "name": name} | body | as_json(common)


def merged(parts: Sequence[Document]) -> Document:
    """One object with the keys of all the parts. Where several have an object under one key, those are merged too."""
    whole: Document = {}
    for part in parts:
        for key, value in part.items():
            whole[key] = merged([whole[key], value]) if isinstance(whole.get(key), dict) else value
    return whole


def as_json(record: Record, undefined: list[str] | None = None, path: str = "") -> Document:
    """A record in built-in types. The paths of numbers that should exist and do not are added to `undefined`."""
    values = {}
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        if value is None and (OMITTED in field.metadata or name not in record.model_fields_set):
            continue
        reported = [] if undefined is None or NULL_IS_USUAL in field.metadata else undefined
        values[name] = plain(value, reported, f"{path}.{name}".lstrip("."))
    return values


def plain(value: object, undefined: list[str], path: str) -> Json:
    """Any value in built-in types. NaN and infinity become None, and their paths are added to `undefined`."""
    if type(value) is str or (type(value) is float and math.isfinite(value)):  # most are
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, undefined, f"{path}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, undefined, path) for item in value]
    if isinstance(value, Record):
        return as_json(value, undefined, path)
    if isinstance(value, float) and not math.isfinite(value):
        undefined.append(path)
        return None
    assert value is None or isinstance(value, str | int | float), f"{path} is a {type(value).__name__}"
    return value
