"""`expect` rules: bounds on values in results.json, for pipelines."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from difflib import get_close_matches

from synthcli.questions import QUESTIONS
from synthcli.reading.numbers import parse_number
from synthcli.spec.model import Rule
from synthcli.spec.problems import Origin
from synthcli.support import codes
from synthcli.support.errors import SpecError
from synthcli.support.wording import count, suggest

Schema = Mapping[str, object]
WARNING_CODES = (*codes.WARNING_CODES, *(code for question in QUESTIONS for code in question.warning_codes))
_ALIKE = 0.8  # where other keys may exist too, only one so like a known key is taken for a slip


def check_paths(rules: Mapping[str, Rule], origin: Origin) -> None:
    """Refuses a rule on a path that no result can have. That is a fault of the spec, and not a rule that fails."""
    if not rules:
        return
    from synthcli.spec.results_schema import results_schema  # which imports every kind of result

    schema = results_schema()
    problems = [
        f"{origin.place(('expect', path))}: expect: {problem}" for path in rules if (problem := misspelt(path, schema))
    ]
    if problems:
        raise SpecError(*problems)


def misspelt(path: str, schema: Schema) -> str | None:
    """What is wrong with a path. Keys that are names from the data, such as a unit's, cannot be checked."""
    keys = path.split(".")
    if _warning_code(path) == "plots_failed":
        return "plots are drawn after the rules are applied, so this one could never fail. Remove it."
    if code := _warning_code(path):
        return None if code in WARNING_CODES else f"there is no warning '{code}'. {suggest(code, WARNING_CODES)}"
    nodes = [schema]
    for depth, key in enumerate(keys):
        nodes = list(_alternatives(nodes))
        fields = [part for node in nodes for part in _parts(node, "properties")]
        if not all(nodes):
            return None
        items = [part for node in nodes for part in _parts(node, "items")]
        is_open = any(node.get("additionalProperties") or node.get("properties") == {} for node in nodes)
        nodes = items if _is_index(key) else [part for field in fields for part in _parts(field, key)]
        if not nodes:
            whose = f"{'.'.join(keys[:depth])} has" if depth else "results have"
            known = [name for field in fields for name in field]
            if is_open and not get_close_matches(key, known, cutoff=_ALIKE):
                return None
            remedy = (
                "It is a list: go on with a number, 0 for the first or -1 for the last."
                if items
                else "It is one value."
            )
            return f"{whose} no '{key}'. {suggest(key, known) if known else remedy}"
    return None


def evaluate(rules: Mapping[str, Rule], document: Mapping[str, object]) -> list[dict[str, object]]:
    """Applies each rule to the results. A rule on a value that is absent or null fails."""
    verdicts = []
    for path, rule in rules.items():
        try:
            value = _value(document, path, rule)
            problem = _problem_with(value, rule)
        except LookupError as error:
            value = None
            problem = f"does not exist. {error.args[0]}"
        message = f"{path} {problem or 'holds.'}"
        bounds = rule.model_dump(mode="json", exclude=set() if rule.within_days is not None else {"within_days"})
        verdicts.append({"path": path, **bounds, "value": value, "passed": not problem, "message": message})
    return verdicts


def lookup(node: object, path: str) -> object:
    """The value at a dotted path.

    The longest key wins, since a unit's name may hold a dot. In a list, -1 is the last.
    """
    names = {str(key): value for key, value in node.items()} if isinstance(node, Mapping) else {}
    if isinstance(node, list):
        names = {str(place): node[place] for place in (*range(len(node)), *range(-len(node), 0))}
    key = max((key for key in names if path == key or path.startswith(f"{key}.")), key=len, default=None)
    if key is None:
        raise LookupError(suggest(path.split(".")[0], names) if names else "What should hold it is empty or null.")
    return names[key] if key == path else lookup(names[key], path[len(key) + 1 :])


def _alternatives(nodes: Iterable[Schema]) -> Iterator[Schema]:
    for node in nodes:
        yield node
        for keyword in ("anyOf", "oneOf", "allOf"):
            yield from _alternatives(_parts(node, keyword))


def _parts(node: Schema, keyword: str) -> list[Schema]:
    found = node.get(keyword, [])
    return [entry for entry in (found if isinstance(found, list) else [found]) if isinstance(entry, Mapping)]


def _is_index(key: str) -> bool:
    return key.removeprefix("-").isdigit()


def _warning_code(path: str) -> str | None:
    root, _, rest = path.partition(".")
    return rest if root == "warnings" and rest and not _is_index(rest.split(".")[0]) else None


def _value(document: Mapping[str, object], path: str, rule: Rule) -> object:
    """The value that a rule is about.

    Warnings are counted, in all or by their code. A period is taken as its date, where the rule is about dates.
    """
    if path == "warnings" or _warning_code(path):
        warnings = lookup(document, "warnings")
        assert isinstance(warnings, list)
        n = sum(_warning_code(path) in (None, warning["code"]) for warning in warnings)
        return n > 0 if (rule.equals or "").casefold() in ("true", "false") else n
    value = lookup(document, path)
    parent, _, key = path.rpartition(".")
    holder = document.get(parent)
    if _is_on_dates(rule) and isinstance(holder, Mapping):
        return (holder.get("dates") or {}).get(key, value)
    return value


def _is_on_dates(rule: Rule) -> bool:
    return rule.within_days is not None or isinstance(rule.min, date) or isinstance(rule.max, date)


def _problem_with(value: object, rule: Rule) -> str | None:
    if value is None or isinstance(value, list | dict):
        return "is null." if value is None else "is not a single value."
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if rule.equals is not None:
        same = parse_number(rule.equals, ".") == value if numeric else str(value).casefold() == rule.equals.casefold()
        if not same:
            return f"is {value}, not {rule.equals}."
    if _is_on_dates(rule):
        return _problem_with_date(str(value), rule)
    if rule.min is None and rule.max is None:
        return None
    figure = float(value) if isinstance(value, int | float) else parse_number(str(value), ".")
    if figure is None or math.isnan(figure):
        return f"is '{value}', not a number."
    if isinstance(rule.min, float) and figure < rule.min:
        return f"is {figure:.6g}, below the minimum of {rule.min:g}."
    if isinstance(rule.max, float) and figure > rule.max:
        return f"is {figure:.6g}, above the maximum of {rule.max:g}."
    return None


def _problem_with_date(text: str, rule: Rule) -> str | None:
    try:
        day = date.fromisoformat(text[:10])
    except ValueError:
        return f"is '{text}', not a date."
    if isinstance(rule.min, date) and day < rule.min:
        return f"is {day}, before {rule.min}."
    if isinstance(rule.max, date) and day > rule.max:
        return f"is {day}, after {rule.max}."
    age = (date.today() - day).days
    if rule.within_days is not None and age > rule.within_days:
        return f"is {day}, which is {count(age, 'day')} ago, and not within {rule.within_days}."
    return None
