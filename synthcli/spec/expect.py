"""`expect` rules: bounds on values in results.json, for pipelines."""

from collections.abc import Mapping

from synthcli.reading.numbers import parse_number
from synthcli.spec.model import Rule
from synthcli.spec.problems import Origin
from synthcli.support.errors import SpecError
from synthcli.support.wording import suggest

_ROOTS = (
    *("format_version", "name", "estimator", "att", "att_percent", "cumulative_effect", "pre_rmse", "intervals"),
    *("totals", "calibration", "estimand", "data_steps", "panel", "details", "checks", "warnings", "provenance"),
    *("detectable", "verdicts", "breakdown", "subgroups", "contrasts", "while_off", "event_time_average", "trust"),
    *("designs", "history", "search", "outcomes", "spillover", "specifications", "joint_p_value", "dependence"),
    *("arms", "data_read"),
)


def check_paths(rules: Mapping[str, Rule], origin: Origin) -> None:
    """Catches before the fit what can be caught before it."""
    for path in rules:
        root = path.split(".")[0]
        if root not in _ROOTS:
            raise SpecError(
                f"{origin.place(('expect', path))}: expect: results have no '{root}'. {suggest(root, _ROOTS)}"
            )


def evaluate(rules: Mapping[str, Rule], document: Mapping[str, object]) -> list[dict[str, object]]:
    """A rule on a value that is absent or null fails."""
    verdicts = []
    for path, rule in rules.items():
        try:
            value = lookup(document, path)
            problem = _judge(value, rule)
        except LookupError as error:
            value = None
            problem = f"does not exist. {error.args[0]}"
        message = f"{path} {problem or 'holds.'}"
        verdicts.append({"path": path, **rule.model_dump(), "value": value, "passed": not problem, "message": message})
    return verdicts


def lookup(node: object, path: str) -> object:
    """The longest key wins, since a unit's name may hold a dot."""
    if isinstance(node, list):
        node = dict(enumerate(node))
    names = {str(key): value for key, value in node.items()} if isinstance(node, Mapping) else {}
    key = max((key for key in names if path == key or path.startswith(f"{key}.")), key=len, default=None)
    if key is None:
        raise LookupError(suggest(path.split(".")[0], names) if names else "What should hold it is empty or null.")
    return names[key] if key == path else lookup(names[key], path[len(key) + 1 :])


def _judge(value: object, rule: Rule) -> str | None:
    if value is None or isinstance(value, list | dict):
        return "is null." if value is None else "is not a single value."
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if rule.equals is not None:
        same = parse_number(rule.equals, ".") == value if numeric else str(value).casefold() == rule.equals.casefold()
        if not same:
            return f"is {value}, not {rule.equals}."
    if rule.min is None and rule.max is None:
        return None
    if not isinstance(value, int | float):
        return f"is '{value}', not a number."
    if rule.min is not None and value < rule.min:
        return f"is {value:.6g}, below the minimum of {rule.min:g}."
    if rule.max is not None and value > rule.max:
        return f"is {value:.6g}, above the maximum of {rule.max:g}."
    return None
