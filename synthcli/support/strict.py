"""The base of every section of a spec: frozen, finite, and with no key that it does not know."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema


def _as_text(value: object) -> object:
    """A mapping built in Python may give a unit or a period as a number or a date."""
    return value if isinstance(value, str | list | dict | None) else str(value)


def as_list(value: object) -> object:
    """One item may stand for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


_SCALAR = {"type": ["string", "number", "boolean"]}
Text = Annotated[str, BeforeValidator(_as_text), WithJsonSchema(_SCALAR)]
Texts = Annotated[
    list[Text], BeforeValidator(as_list), WithJsonSchema({"anyOf": [{"type": "array", "items": _SCALAR}, _SCALAR]})
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True)
