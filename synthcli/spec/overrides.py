"""`--set KEY=VALUE`."""

from collections.abc import Sequence

from synthcli.spec.model import Rule
from synthcli.spec.parse import NULLS, Key, Values, parse_yaml
from synthcli.support.errors import SpecError

# Setting one of these replaces the other way of saying the same thing.
_RIVALS = [("path", "dataset"), ("units", "column", "start_column"), ("lambda", "lambda_")]


def apply_override(spec: Values, setting: str) -> Key:
    """Changes `spec` in place, and returns the key that it set."""
    dotted, equals, text = (part.strip() for part in setting.partition("="))
    parts = dotted.split(".")
    if not equals or not all(parts):
        raise SpecError(f"--set {setting}: write KEY=VALUE, such as --set options.d=3.")
    if parts[0] == "expect" and len(parts) > 2:  # a rule's own name has dots in it
        bound = parts[-1:] if parts[-1] in Rule.model_fields else []
        parts = ["expect", ".".join(parts[1 : len(parts) - len(bound)]), *bound]
    is_name = parts[:2] in (["data", "where"], ["treatment", "units"]) and len(parts) > 2
    if is_name:  # of a column or a unit, which may have dots in it too
        parts = [*parts[:2], ".".join(parts[2:])]
    value = (
        parse_yaml(text, f"--set {dotted}")[0] if text[:1] in ("[", "{", '"', "'") else None if text in NULLS else text
    )

    section = spec
    for depth, part in enumerate(parts[:-1], 1):
        inner = {} if section.get(part) is None else section[part]
        if not isinstance(inner, dict):
            raise SpecError(f"--set {dotted}: {'.'.join(parts[:depth])} has no keys inside it. Set it as a whole.")
        section[part] = inner
        section = inner
    for rivals in [] if is_name else _RIVALS:
        if parts[-1] in rivals and value is not None:
            for rival in rivals:
                section.pop(rival, None)
    gives_own_starts = parts[-1] == "start_column" or (parts[-1] == "units" and isinstance(value, dict))
    if gives_own_starts and not is_name and value is not None:
        section.pop("start", None)
    section[parts[-1]] = value
    return tuple(parts)


def overridden(settings: Sequence[str]) -> Values:
    """What the settings make of an empty spec."""
    values: Values = {}
    for setting in settings:
        apply_override(values, setting)
    return values
