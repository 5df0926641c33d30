"""Small helpers for messages that people read."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence

# A comparison of estimators removes this sentence from the end of their warnings.
ADVICE_TO_COMPARE = "Run synthcli compare to see whether another estimator does better."

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# Web pages and Dask schedulers may be named, unless they have a user.
_DATABASE_URL = re.compile(r"(?<![\w+])(?!(?:https?|tcp|tls|file)://[^\s@]*(?:\s|$))([\w+]{1,40})://(?:\S* \S*@)?\S+")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_LIST_MARK = re.compile(r"^(\d*)([-+.)])(?=\s|-|$)")
# What GitHub turns into a link, a mention or an emoji even after escaping. An invisible joiner breaks it up.
_LINKED = re.compile(r"(@|#(?=\d)|:(?=//|[a-z_+-][\w+-]*:)|(?i:\bwww)(?=\.))")


def listing(items: Sequence[object], most: int = 8, total: int | None = None) -> str:
    """The first few items, and how many more there are."""
    rest = (len(items) if total is None else total) - min(most, len(items))
    return ", ".join(str(item) for item in items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def in_words(names: Sequence[str]) -> str:
    """Names joined in a sentence, such as "a, b and c"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def setting_in_words(value: object) -> str:
    """The value of a key of a spec, as a table shows it."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {setting_in_words(item)}" for key, item in value.items()) or "default"
    if isinstance(value, list):
        return " + ".join(map(setting_in_words, value)) or "none"
    return "default" if value is None else str(value)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun if n == 1 else plural(noun)}"


def plural(noun: str) -> str:
    if re.search(r"[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return f"{noun}es" if noun.endswith(("ch", "sh")) else f"{noun}s"


def capitalised(text: str) -> str:
    """A text with its first letter in upper case, and every other letter as it is."""
    return text[:1].upper() + text[1:]


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence with the nearest valid name, or with the valid names when none is near."""
    by_fold = {option.casefold(): option for option in valid}
    near = difflib.get_close_matches(name.casefold()[:200], by_fold, n=1)
    if near:
        return f"Did you mean '{by_fold[near[0]]}'?"
    return f"Choose from: {listing(list(by_fold.values()), 20)}." if by_fold else "There are none to choose from."


def number(value: float | None, digits: int = 5) -> str:
    """A figure to about `digits` significant digits, in plain notation where that is readable."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if not -5 < magnitude < 15:
        return f"{value:.{digits - 1}e}"
    most_decimals = max(3, 2 - magnitude)  # three, or as many as three digits need
    decimals = max(0, min(digits - 1 - magnitude, most_decimals))
    return f"{value:,.{decimals}f}"


def span(low: float, high: float) -> str:
    """A range, such as "35.06 to 129.40": both ends to the precision of the larger one, unless the other would then
    vanish.
    """
    larger, smaller = sorted((low, high), key=abs, reverse=True)
    decimals = len(number(larger).partition(".")[2])
    if "e" in number(larger) or not math.isfinite(low + high) or (smaller and not round(smaller, decimals)):
        return f"{number(low)} to {number(high)}"
    return f"{low:,.{decimals}f} to {high:,.{decimals}f}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%" if share > 0.995 else f"{100 * share:.3g}%"


def p_figure(p_value: float, n_draws: int | None = None) -> str:
    """A p-value as text. The smallest that a rank among `n_draws` allows is a bound, and is shown as one."""
    if math.isnan(p_value):
        return ""
    if p_value < 0.001:
        return "< 0.001"
    is_floor = n_draws is not None and p_value * (n_draws + 1) < 1.5
    return f"≤ {math.ceil(1000 * p_value - 1e-9) / 1000:.3f}" if is_floor else f"{p_value:.3f}"


def p_text(p_value: float, n_draws: int | None = None, noun: str = "placebo") -> str:
    figure = p_figure(p_value, n_draws)
    if figure.startswith("≤") and n_draws:
        return f"p {figure}, the smallest possible with {count(n_draws, noun)}"
    return f"p {figure}" if figure.startswith("<") else f"p = {figure}"


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal or break a plot."""
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def markdown_escaped(text: str) -> str:
    """Text that Markdown shows as it is."""
    text = _LINKED.sub("\\1\u2060", printable(text).replace("\n", " ").strip())
    text = _MARKUP.sub(lambda match: "\\" + match.group(), text)
    text = _LIST_MARK.sub(r"\1\\\2", text)
    return "".join(_ENTITIES.get(character, character) for character in text)


def without_addresses(text: str) -> str:
    """Text without the URL of any database, which may hold a password."""
    return _DATABASE_URL.sub(r"\1://[hidden]", text)
