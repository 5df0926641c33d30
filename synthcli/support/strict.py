"""The base of every section of a spec: frozen, finite, and with no key that it does not know."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetJsonSchemaHandler

if TYPE_CHECKING:
    from pydantic_core import CoreSchema


def _as_text(value: object) -> object:
    """A value as text. A mapping built in Python may give a unit or a period as a number or a date."""
    return value if isinstance(value, str | list | dict | None) else str(value)


def as_list(value: object) -> object:
    """A value as a list. One item may stand for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


def _scalar() -> dict[str, object]:
    """The JSON Schema of a scalar.

    A new one each time, since older versions of pydantic write each key's default into it.
    """
    return {"type": ["string", "number", "boolean"]}


class _AnyScalar:
    """Marks a text in the JSON Schema that YAML may take for a number or a flag."""

    def __get_pydantic_json_schema__(self, schema: "CoreSchema", handler: GetJsonSchemaHandler) -> dict[str, object]:
        return _scalar()


class OrOne:
    """Marks a list in the JSON Schema for which one item will also do."""

    def __get_pydantic_json_schema__(self, schema: "CoreSchema", handler: GetJsonSchemaHandler) -> dict[str, object]:
        listed = handler(schema)
        return {"anyOf": [listed, dict(listed["items"])]}


class OrText:
    """Marks a section in the JSON Schema for which a name will also do."""

    def __get_pydantic_json_schema__(self, schema: "CoreSchema", handler: GetJsonSchemaHandler) -> dict[str, object]:
        return {"anyOf": [handler(schema), _scalar()]}


Text = Annotated[str, BeforeValidator(_as_text), _AnyScalar()]
Texts = Annotated[list[Text], BeforeValidator(as_list), OrOne()]


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        defer_build=True,
        hide_input_in_errors=True,  # a traceback must not show a database's address
    )
