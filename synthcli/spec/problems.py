"""Validation errors as sentences that name the line, the cause and the remedy."""

import typing
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, ValidationError

from synthcli.spec.parse import Key
from synthcli.support.errors import SpecError
from synthcli.support.wording import suggest, without_addresses

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

M = TypeVar("M", bound=BaseModel)
_MOST = 20


@dataclass(frozen=True)
class Origin:
    """Where each key of a spec came from."""

    name: str
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: list[Key] = field(default_factory=list)

    def place(self, key: Key) -> str:
        if any(key[: len(prefix)] == prefix for prefix in self.overridden) or (
            key not in self.lines and any(prefix[: len(key)] == key for prefix in self.overridden)
        ):
            return f"{self.name} with --set"
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        return f"{self.name}, line {self.lines[known]}" if known else self.name


def validated(model: type[M], values: object, origin: Origin, prefix: Key = (), owner: str = "") -> M:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems: dict[Key, str] = {}
        for item in error.errors()[: 3 * _MOST]:  # a key may have an error for each side of a union
            key, section = _locate(model, item["loc"])
            dotted = ".".join(part for part in (*prefix, *key) if isinstance(part, str)) or "The spec"
            if key in problems:  # the other side of a union, which is the word auto
                problems[key] += " It may also be auto."
            else:
                problems[key] = f"{origin.place((*prefix, *key))}: {_sentence(dotted, item, key, section, owner)}"
        raise SpecError(*list(problems.values())[:_MOST]) from error


def keys_of(model: type[BaseModel]) -> dict[str, object]:
    return {info.alias or name: info.annotation for name, info in model.model_fields.items()}


def _locate(model: type[BaseModel], location: Key) -> tuple[Key, type[BaseModel]]:
    """The location without pydantic's labels for the sides of a union, and the section that holds it."""
    current: object = model
    for depth, part in enumerate(location):
        if isinstance(current, type) and issubclass(current, BaseModel):
            model = current
            current = _bare(keys_of(model).get(str(part)))
        elif typing.get_origin(current) is dict:
            current = typing.get_args(current)[1]
        elif typing.get_origin(current) is list and isinstance(part, int):
            current = _bare(typing.get_args(current)[0])
        elif isinstance(part, str):
            return location[:depth], model
    return location, model


def _bare(kind: object) -> object:
    """A type without its annotations, and a section without its alternative of None."""
    parts = typing.get_args(kind)
    is_optional = typing.get_origin(kind) in (UnionType, typing.Union) and parts[1:] == (NoneType,)
    return _bare(parts[0]) if is_optional or typing.get_origin(kind) is typing.Annotated else kind


def _sentence(dotted: str, item: "ErrorDetails", key: Key, section: type[BaseModel], owner: str) -> str:
    kind = item["type"]
    given = without_addresses(repr(item["input"]))[:60]
    if kind == "extra_forbidden":
        return f"unknown key '{dotted}'{owner}. {suggest(str(key[-1]), keys_of(section))}"
    if kind == "missing" and len(key) > 1:
        return f"'{dotted}' is missing. Add it."
    if kind == "missing":
        return f"'{dotted}' is missing. Add it; `synthcli init DATA` writes a spec to start from."
    if kind == "value_error":
        return f"{dotted} {item['ctx']['error']}"
    if item["input"] is None:
        return f"{dotted} is empty. Give it a value, or remove it."
    if kind in ("model_type", "dict_type"):
        return f"{dotted} is {given}, but should hold `key: value` lines, indented under it."
    expected = item["msg"].replace("Input should", "should").split(", unable")[0]
    return f"{dotted} is {given}, but {expected[0].lower()}{expected[1:]}."
