"""The JSON Schema of a spec, with each estimator's options."""

from typing import Any

from synthcli.engines.registry import ENGINES, engine_class
from synthcli.spec.model import Spec


def spec_schema() -> dict[str, Any]:
    schema = _without_titles(Spec.model_json_schema())
    schema["properties"]["estimator"]["enum"] = list(ENGINES)
    schema["allOf"] = []
    for name in ENGINES:
        options = engine_class(name).Options
        described = _without_titles(options.model_json_schema())
        described.pop("description", None)
        for field, info in options.model_fields.items():
            described["properties"][field] = described["properties"][info.alias or field]
        default = name == Spec.model_fields["estimator"].default
        chosen = {"properties": {"estimator": {"const": name}}, "required": [] if default else ["estimator"]}
        schema["allOf"].append({"if": chosen, "then": {"properties": {"options": described}}})
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "synthcli spec", **schema}


def _without_titles(node: Any) -> Any:
    """Pydantic's titles only repeat the key."""
    if isinstance(node, dict):
        return {key: _without_titles(value) for key, value in node.items() if key != "title" or isinstance(value, dict)}
    return [_without_titles(item) for item in node] if isinstance(node, list) else node
