"""The JSON Schema of a spec, with each estimator's options."""

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaValue

from synthcli.engines.registry import ENGINES, engine_class
from synthcli.spec.model import Spec


def spec_schema() -> JsonSchemaValue:
    schema = _described(Spec)
    schema["properties"]["estimator"]["enum"] = list(ENGINES)
    schema["required"].remove("treatment")
    schema["anyOf"] = [{"required": ["treatment"]}, {"required": ["design"]}]
    schema["allOf"] = []
    for name in ENGINES:
        options = engine_class(name).Options
        described = _described(options)
        described.pop("description", None)
        schema["$defs"] |= described.pop("$defs", {})
        for field, info in options.model_fields.items():
            described["properties"][field] = described["properties"][info.alias or field]
        default = name == Spec.model_fields["estimator"].default
        chosen = {"properties": {"estimator": {"const": name}}, "required": [] if default else ["estimator"]}
        schema["allOf"].append({"if": chosen, "then": {"properties": {"options": described}}})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "synthcli spec", **schema}


def _described(model: type[BaseModel]) -> JsonSchemaValue:
    model.model_rebuild()  # its build is deferred, which older versions of pydantic do not make up for here
    return _without_titles(model.model_json_schema())


def _without_titles(schema: JsonSchemaValue) -> JsonSchemaValue:
    """Pydantic's titles only repeat the key."""
    return {key: _inner(value) for key, value in schema.items() if key != "title" or isinstance(value, dict)}


def _inner(node: object) -> object:
    if isinstance(node, list):
        return [_inner(item) for item in node]
    return _without_titles(node) if isinstance(node, dict) else node
