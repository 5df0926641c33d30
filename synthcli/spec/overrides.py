"""`--set KEY=VALUE`."""

from collections.abc import Sequence

from synthcli.spec.model import Rule
from synthcli.spec.parse import NULLS, Key, Values, parse_yaml
from synthcli.support.errors import SpecError
from synthcli.support.wording import without_addresses

_BY_NAME = (
    ["data", "where"],
    ["data", "rename"],
    ["treatment", "eligible"],
    ["treatment", "units"],
    ["treatment", "arms"],
)  # sections whose keys are the user's own names
_RIVALS = [
    ("path", "dataset", "database"),
    ("units", "arms", "column", "start_column"),
    ("cost", "spend"),
    ("lambda", "lambda_"),
]


def apply_override(spec: Values, setting: str) -> Key:
    """Changes `spec` in place, and returns the key that it set."""
    dotted, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not all(dotted.split(".")):
        raise SpecError(f"--set {without_addresses(setting)}: write KEY=VALUE, such as --set options.d=3.")
    return set_key(spec, dotted, _value(text, dotted))


def set_key(spec: Values, dotted: str, value: object) -> Key:
    """Sets a dotted key of a spec. None gives the key its default."""
    parts = _key_parts(dotted)
    section = spec
    for depth, part in enumerate(parts[:-1], 1):
        inner = {} if section.get(part) is None else section[part]
        if not isinstance(inner, dict):
            raise SpecError(f"--set {dotted}: {'.'.join(parts[:depth])} has no keys inside it. Set it as a whole.")
        section[part] = inner
        section = inner
    if value is not None and parts[:-1] not in _BY_NAME:
        for replaced in _replaced_by(parts[-1], value):
            section.pop(replaced, None)
    section[parts[-1]] = value
    if value is None:
        del section[parts[-1]]
    return tuple(parts)


def _key_parts(dotted: str) -> list[str]:
    """Splits a dotted key into its parts. The name of a rule, a column or a unit may have dots of its own."""
    parts = dotted.split(".")
    if len(parts) <= 2:
        return parts
    if parts[0] == "vary":
        return ["vary", ".".join(parts[1:])]
    if parts[0] == "expect":
        bound = parts[-1:] if parts[-1] in Rule.model_fields else []
        return ["expect", ".".join(parts[1 : len(parts) - len(bound)]), *bound]
    if parts[:2] in _BY_NAME:
        return [*parts[:2], ".".join(parts[2:])]
    return parts


def _value(text: str, dotted: str) -> object:
    if text.startswith(("[", "{", '"', "'")):
        return parse_yaml(text, f"--set {dotted}", tuple(_key_parts(dotted)))[0]
    return None if text in NULLS else text


def _replaced_by(key: str, value: object) -> list[str]:
    """The keys that this key replaces, because they say the same thing in another way."""
    replaced = [rival for rivals in _RIVALS if key in rivals for rival in rivals]
    replaced += ["value"] if key in ("units", "arms", "start_column") else []
    replaced += ["query"] if key in ("path", "dataset") else []
    gives_own_starts = key == "start_column" or (key == "units" and isinstance(value, dict))
    return [*replaced, "start"] if gives_own_starts else replaced


def overridden(settings: Sequence[str]) -> Values:
    """What the settings make of an empty spec."""
    values: Values = {}
    for setting in settings:
        apply_override(values, setting)
    return values
