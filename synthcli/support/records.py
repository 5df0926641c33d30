"""The base of every typed part of results.json. A number that does not exist is NaN here, and null in JSON."""

import math
from collections.abc import Iterable
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, JsonValue, WithJsonSchema, model_validator

T = TypeVar("T")

_LATER, OMITTED, NULL_IS_USUAL = "added in a later release", "omitted when None", "null needs no warning"
_NUMBER_OR_NULL = WithJsonSchema({"type": ["number", "null"]})

Measured = Annotated[float, _NUMBER_OR_NULL]  # it should exist, so the run warns when it does not
Number = Annotated[float, _NUMBER_OR_NULL, NULL_IS_USUAL]  # such as a bound, which need not exist
Later = Annotated[T, _LATER]  # every new run has this key, and runs of earlier releases may lack it
Omitted = Annotated[T | None, OMITTED]  # the key is absent where the study has no such thing


def _without_later_keys(schema: dict[str, JsonValue], record: type[BaseModel]) -> None:
    fields = record.model_fields
    schema["required"] = [name for name in fields if fields[name].is_required() and _LATER not in fields[name].metadata]


class Record(BaseModel):
    """A typed part of results.json.

    A record ignores keys that it does not know, so several can each read their own part of one JSON object.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, json_schema_extra=_without_later_keys)

    @model_validator(mode="before")
    @classmethod
    def _null_as_nan(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        nulls = [name for name, value in values.items() if value is None and name in cls.model_fields]
        return values | {name: math.nan for name in nulls if cls.model_fields[name].annotation is float}


def free_form(known_keys: Iterable[str]) -> WithJsonSchema:
    """The schema of an object that may hold any key. `expect` uses the known ones to catch a misspelling."""
    properties: dict[str, JsonValue] = {key: {} for key in known_keys}
    return WithJsonSchema({"type": "object", "properties": properties, "additionalProperties": True})
