"""The JSON Schema of a spec, with each estimator's options."""

from collections.abc import Collection

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaValue

from synthcli.engines.registry import ENGINES, engine_class
from synthcli.spec.model import Spec
from synthcli.support.strict import Strict


def spec_schema(estimators: Collection[str] = ENGINES) -> JsonSchemaValue:
    options_of = {name: engine_class(name).Options for name in estimators}
    _build(Strict)
    schema = _trimmed(Spec.model_json_schema())
    schema["properties"]["estimator"]["enum"] = list(estimators)
    schema["required"].remove("treatment")
    schema["anyOf"] = [{"required": ["treatment"]}, {"required": ["design"]}]
    schema["allOf"] = []
    for name, options in options_of.items():
        described = _trimmed(options.model_json_schema())
        described.pop("description", None)
        schema["$defs"] |= described.pop("$defs", {})
        for field, info in options.model_fields.items():
            described["properties"][field] = described["properties"][info.alias or field]
        default = name == Spec.model_fields["estimator"].default
        chosen = {"properties": {"estimator": {"const": name}}, "required": [] if default else ["estimator"]}
        schema["allOf"].append({"if": chosen, "then": {"properties": {"options": described}}})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "synthcli spec", **schema}


def _build(model: type[BaseModel]) -> None:
    """Builds the model of a record, and of all that derive from it.

    Their builds are deferred, which older versions of pydantic forget here.
    """
    model.model_rebuild()
    for derived in model.__subclasses__():
        _build(derived)


def _trimmed(schema: JsonSchemaValue) -> JsonSchemaValue:
    """A schema without what says nothing, which differs between versions of pydantic."""
    return {key: _inner(value) for key, value in schema.items() if not _says_nothing(key, schema)}


def _says_nothing(key: str, schema: JsonSchemaValue) -> bool:
    if key == "title":  # it repeats the key, unless it is a key itself
        return not isinstance(schema[key], dict)
    return (key == "enum" and "const" in schema) or (key == "additionalProperties" and schema[key] is True)


def _inner(node: object) -> object:
    if isinstance(node, list):
        return [_inner(item) for item in node]
    return _trimmed(node) if isinstance(node, dict) else node
