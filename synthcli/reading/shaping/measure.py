"""What the outcome is called, and whether its values can be added up."""

import re

from synthcli.panel import Measure
from synthcli.reading.request import Data
from synthcli.reading.text import fold

_RATIO_WORDS = "rate|ratio|share|percent|percentage|pct|proportion|fraction|index|price|avg|average|mean|median"
_PER = r"(?: per |/)(?!(?:hour|day|week|month|quarter|year|annum|period)\b)"  # sales per day still add up
_RATIO = re.compile(
    rf"(?:^| )(?:{_RATIO_WORDS})(?:$| of )|^(?:avg|average|mean|median|pct|percent|index) |%|capita$|{_PER}"
)
_SUM = re.compile(r"\b(?:total|sum)\b.*price$")


def measure_of(column: str, per: str | None, data: Data, *, looks_logged: bool) -> Measure:
    """The names and the scale of an outcome.

    Under `per`, a label or a unit may be written for the outcome ("packs") or for its rate ("packs per head").
    """
    name, subject = _with_and_without(data.label or column, per)
    total_unit, unit = _with_and_without(data.measured_in or "", per)
    described = [total_unit, name, column]
    fitted = subject
    if data.transform == "log1p":
        fitted = f"log(1 + {subject})"
    elif data.transform or (data.logged and data.label and not _words(subject).startswith("log ")):
        fitted = f"log {subject}"

    if data.weight is not None and fold(data.weight) != fold(per or ""):
        name, total_unit = f"{name} times {data.weight}", ""

    adds_up: bool | None = True
    why = ""
    if data.adds_up is not None:
        adds_up, why = data.adds_up, "data.adds_up is false"
    elif data.aggregate == "mean":
        adds_up, why = False, "it is a mean of rows (data.aggregate: sum would add them up)"
    elif looks_logged:
        adds_up, why = False, "it is named like a log"
    elif not data.aggregate and (ratio := next(filter(_is_ratio, described), None)):
        adds_up, why = False, f"'{ratio}' reads as a rate, a mean or an index (data.per takes a rate's denominator)"
    elif data.logged:
        adds_up, why = None, "it came already logged, and what it is the log of is not known"
    return Measure(
        name=name,
        subject=subject,
        fitted=fitted,
        unit=unit,
        total_unit=total_unit,
        transform=data.transform or ("log" if data.logged else "levels"),
        adds_up=adds_up,
        why_no_total="" if adds_up else why,
    )


def _with_and_without(text: str, per: str | None) -> tuple[str, str]:
    """The words for the natural quantity, and for its rate."""
    if not per or not text:
        return text, text
    quantity, *rest = re.split(_PER, text, maxsplit=1)
    return quantity, text if rest else f"{text} per {per}"


def _is_ratio(text: str) -> bool:
    words = _words(text)
    return bool(_RATIO.search(words)) and not _SUM.search(words)


def _words(text: str) -> str:
    return re.sub(r"[\s_.()-]+", " ", fold(re.sub(r"([a-z])([A-Z])", r"\1 \2", text))).strip()
