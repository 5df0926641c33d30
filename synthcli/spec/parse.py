"""YAML to plain mappings, lists and text, with the line of every key.

Scalars stay text until the spec's model asks for a type, so `NO`, `06270` and `1e-4` each mean what they should.
Nothing is ever constructed from a tag.
"""

import re
from collections.abc import Iterable, Mapping

import yaml

from synthcli.support import limits
from synthcli.support.errors import SpecError

Key = tuple[str | int, ...]
Values = dict[str, object]  # a mapping as the user wrote it, before it is validated
NULLS = ("", "~", "null", "Null", "NULL")
_PASTED_SPACES = re.compile(r"(?m)(^ *|:)(\xa0[ \xa0]*)")  # no-break spaces, from a web page
_LONG = 50_000  # characters from which the faster parser in C is worth its vaguer messages
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "seq", "map"))}


def parse_yaml(text: str, name: str, key: Key = ()) -> tuple[object, dict[Key, int]]:
    """Parses YAML, and notes the line of each key. `key` is where the text stands in a spec."""
    text = _PASTED_SPACES.sub(lambda match: match[1] + " " * len(match[2]), text)
    loader = yaml.CBaseLoader if len(text) > _LONG and yaml.__with_libyaml__ else yaml.BaseLoader
    try:
        _scan(yaml.parse(text, loader), name)
        root = yaml.compose(text, loader)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, name) from None  # its own message quotes the line, which may hold a password
    builder = _Builder(name)
    return None if root is None else builder.build(root, key), builder.lines


def _scan(events: Iterable[yaml.Event], name: str) -> None:
    """Refuses YAML that is too deep or too long.

    This comes before any tree is built, so that depth cannot exhaust the stack.
    """
    depth = 0
    n_nodes = 0
    for event in events:
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        n_nodes += isinstance(event, yaml.NodeEvent)
        tag = getattr(event, "tag", None)
        if depth > limits.SPEC_DEPTH:
            problem = f"nested over {limits.SPEC_DEPTH} levels deep. Check the brackets."
        elif n_nodes > 2 * limits.SPEC_NODES:  # a value may have a key
            problem = (
                f"the spec has over {limits.SPEC_NODES:,} values. Put long lists of units in a column of the data."
            )
        elif tag not in _HARMLESS_TAGS:
            problem = f"the YAML tag {tag} is not allowed. Remove it, or put the text in quotes."
        else:
            continue
        raise SpecError(f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}: {problem}")


class _Builder:
    def __init__(self, name: str) -> None:
        self.name = name
        self.nodes = 0
        self.characters = 0
        self.lines: dict[Key, int] = {}

    def build(self, node: yaml.Node, key: Key) -> object:
        self.nodes += 1
        if self.nodes > limits.SPEC_NODES or len(key) > limits.SPEC_DEPTH:
            raise SpecError(
                f"{self.name} expands to over {limits.SPEC_NODES:,} values or {limits.SPEC_DEPTH} levels. Remove "
                "aliases that repeat or contain themselves."
            )
        self._count(node)
        self.lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        in_list = bool(key) and isinstance(key[-1], int)  # where a unit may be called Null
        in_list &= not (key[:1] == ("vary",) and len(key) == 3)
        is_quoted = bool(getattr(node, "style", None))
        return None if node.value in NULLS and not is_quoted and not in_list else node.value

    def _count(self, node: yaml.Node) -> None:
        self.characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if self.characters > limits.SPEC_BYTES:
            raise SpecError(
                f"{self.name} expands to over {limits.SPEC_BYTES:,} characters, which is the limit. Remove aliases "
                "that repeat a long text."
            )

    def _mapping(self, node: yaml.MappingNode, key: Key) -> Values:
        mapping: Values = {}
        merged: Values = {}
        for name, value in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise SpecError(f"{self.name}, line {line}: a key must be a plain name. Check the brackets.")
            self._count(name)
            if name.value in mapping:
                raise SpecError(
                    f"{self.name}, line {line}: '{name.value}' is repeated; it is also on line "
                    f"{self.lines[(*key, name.value)]}. Keep one."
                )
            self.lines[(*key, name.value)] = line
            built = self.build(value, (*key, name.value))
            if name.value == "<<" and isinstance(built, dict):
                merged |= built
            else:
                mapping[name.value] = built
        return merged | mapping


def _syntax_error(error: yaml.YAMLError, text: str, name: str) -> SpecError:
    mark = getattr(error, "problem_mark", None)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    line = (text.splitlines()[mark.line :] or [""])[0] if mark else ""
    if "\t" in line:
        remedy = "YAML does not allow tabs here; use spaces."
    elif "\\" in line and '"' in line:
        remedy = "Write a Windows path with forward slashes or in single quotes."
    elif "another document" in problem:
        remedy = "Put each study in a file of its own."
    else:
        remedy = "Check the indentation, brackets and quotes on and above this line."
    return SpecError(f"{name}{f', line {mark.line + 1}' if mark else ''}: not valid YAML ({problem}). {remedy}")


def yaml_bytes(spec: Mapping[str, object]) -> bytes:
    return yaml.safe_dump(spec, sort_keys=False, allow_unicode=True).encode("utf-8", "replace")
