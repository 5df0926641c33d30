"""The base of every section of a spec: frozen, finite, and with no key that it does not know."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetJsonSchemaHandler

if TYPE_CHECKING:
    from pydantic_core import CoreSchema


def _as_text(value: object) -> object:
    """A mapping built in Python may give a unit or a period as a number or a date."""
    return value if isinstance(value, str | list | dict | None) else str(value)


def as_list(value: object) -> object:
    """One item may stand for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


def _scalar() -> dict[str, object]:
    """A new one each time, since older versions of pydantic write each key's default into it."""
    return {"type": ["string", "number", "boolean"]}


class _AnyScalar:
    """In the JSON Schema of a text: YAML may take it for a number or a flag."""

    def __get_pydantic_json_schema__(self, schema: "CoreSchema", handler: GetJsonSchemaHandler) -> dict[str, object]:
        return _scalar()


class OrOne:
    """In the JSON Schema of a list: one item will also do."""

    def __get_pydantic_json_schema__(self, schema: "CoreSchema", handler: GetJsonSchemaHandler) -> dict[str, object]:
        listed = handler(schema)
        return {"anyOf": [listed, dict(listed["items"])]}


class OrText:
    """In the JSON Schema of a section: a name will also do."""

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
