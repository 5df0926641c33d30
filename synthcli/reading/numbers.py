"""Numbers as people write them. A column has one decimal mark, which its own cells decide."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "–", "—", "?", ":", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "#nv"}
    | {"nan", "-nan", "<na>", "null", "(null)", "\\n", "none", "nil", "missing", "(na)", "(n/a)", "(d)", "(nm)"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}  # Stata's
)
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫฿₴₦₱¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<a>[+-]?) ?(?P<before>{_CURRENCY}|%)? ?(?P<b>[+-]?) ?(?P<open>\()?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    rf"(?P<power>[eE][+-]?\d+)?(?(open)\)) ?(?P<after>{_CURRENCY}|%)?(?P<c>-?)",
    re.ASCII,
)
# Letters that statistical offices put after a figure: provisional, estimated, a break in the series and so on.
_LETTERS = r"(?!(?:bn|cr|pc|pp|sec)\b)[bcdefinprsuz]{1,3}"
_WORDS = r"(?i:unreliable|provisional|preliminary|estimated?|revised|[epr])"
_FLAGGED = re.compile(rf"(?P<figure>:|.*\d%?)(?:\s+(?:@?{_LETTERS}|@C)|\s*[(\[](?:{_LETTERS}|{_WORDS})[)\]]|\s*[*†‡]+)")
_SAME_AS = str.maketrans(dict.fromkeys("−–‒—﹣", "-") | dict.fromkeys("’‘`", "'"))


def _grouped(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}([{other}' ])(?:\d{{2}}\1)*\d{{3}}(?:\1\d{{3}})*"  # pairs: 12,34,567 in India
    return re.compile(rf"(?:{whole})(?:[{decimal}]\d*)?", re.ASCII)


_FORMS = {".": _grouped(".", ","), ",": _grouped(",", ".")}


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING


def without_flag(text: str) -> str:
    """Reads `97.0 p` as `97.0`, and `: c` as `:`."""
    flagged = None if text[-1:].isdigit() else _FLAGGED.fullmatch(text.strip())
    return flagged["figure"] if flagged else text


def _parts(text: str) -> tuple[str, str, str, str] | None:
    """The sign, the digits with their separators, the exponent, and any currency or percent sign."""
    text = unicodedata.normalize("NFKC", text) if not text.isascii() and not re.search("[²³¹⁰-⁹]", text) else text
    text = text.translate(_SAME_AS).replace("\u200b", "").replace("\u200e", "").strip().removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")
    match = _DRESSED.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match:
        return None
    signs = match["a"] + match["b"] + match["c"] + "-" * (bracketed + bool(match["open"]))
    mark = match["before"] or match["after"] or ""
    return (signs, match["digits"], match["power"] or "", mark) if len(signs) < 2 else None


def parse_number(text: str, decimal: str) -> float | None:
    """The number in a text.

    It is NaN for a mark of a missing value, and None for anything else but a finite number. 12% is 12.
    """
    if decimal == "." and PLAIN.fullmatch(text):
        value = float(text)
    elif is_missing(text):
        return math.nan
    elif (parts := _parts(text)) and _FORMS[decimal].fullmatch(parts[1]):
        digits = re.sub(rf"[^\d{decimal}]", "", parts[1]).replace(",", ".")
        value = float(parts[0] + digits + parts[2])
    else:
        return None
    return value if math.isfinite(value) else None


def looks_numeric(text: str) -> bool:
    text = without_flag(text)
    return not is_missing(text) and (parse_number(text, ".") is not None or parse_number(text, ",") is not None)


def sign_of(text: str) -> str:
    """The currency or percent sign that a number carries."""
    parts = None if PLAIN.fullmatch(text) else _parts(text)
    return parts[3] if parts else ""


class DecimalEvidence:
    """What some cells say about the decimal mark, each with an example."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.decisive: dict[str, str] = {}  # cells that read with one mark only, such as 1,5
        self.votes = {".": 0, ",": 0}
        self.unclear: dict[str, str] = {}  # cells that read both ways, such as 1,234, by their separator
        self.hundreds = 0  # cells such as 987, which are what sits beside 1,234 if that is over a thousand
        for cell in cells:
            if not (parts := _parts(cell)):
                continue
            digits = parts[1]
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
            if len(marks) == 1:
                self.decisive.setdefault(marks[0], cell)
                self.votes[marks[0]] += 1
            elif marks and ("." in digits or "," in digits):
                self.unclear.setdefault("." if "." in digits else ",", cell)
            elif marks:
                self.hundreds += len(digits) == 3

    @property
    def mark(self) -> str | None:
        """The mark that most decisive cells use; the others then fail to parse, and are named."""
        return max(self.votes, key=self.votes.__getitem__) if self.decisive else None
