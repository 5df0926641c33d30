"""Text files: find the delimiter and the header in the first lines, then let pandas read the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, takewhile

from synthcli.reading.formats.body import Body, records
from synthcli.reading.formats.content import as_utf8
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted, find_header
from synthcli.reading.numbers import DecimalEvidence
from synthcli.reading.request import Reading
from synthcli.reading.text import fold, tidy, unescaped
from synthcli.support.errors import SpecError

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}
_HEAD_BYTES, _TAIL_BYTES = 1 << 18, 1 << 14
_NOTE_MARK = re.compile(rb"[A-Za-z ]{3,20}:|[#*(\[]|\d\d?[).:/]? [A-Za-z]")
_LARGE = 1 << 21  # from here, plain numbers are left to pandas' own parser


def open_delimited(content: bytes, name: str, reading: Reading, hints: Collection[str]) -> Sheet:
    content, encoding, notices = as_utf8(content, name, reading.encoding)
    content = _unescaped(content, name) if reading.escaped else content
    lines = _first_lines(content)
    delimiter = _given(reading.delimiter) or _detect(lines, hints)
    first = list(records(lines, delimiter, name))
    rows = [[tidy(cell) for cell in cells] for _, cells in first]
    given = reading.header_row and 1 + sum(line < reading.header_row for line, _ in first)
    at = find_header(rows, hints, name, given)
    header = rows[at]
    head = [row for row in rows[at + 1 :] if any(row)]
    if len(head) > 1 and all(len(row) == len(header) + 1 and row[-1] for row in head) and _are_row_names(head):
        header = ["", *header]  # R's write.table leaves the row names out of the header
    skipped = first[at + 1][0] - 1 if at + 1 < len(first) else len(lines)
    body = Body(
        content=_with_notes_quoted(content, delimiter, len(header)),
        offset=sum(len(line.encode()) for line in lines[:skipped]),
        skipped=skipped,
        delimiter=delimiter,
        name=name,
        width=len(header),
        widest=max(map(len, rows)),
    )

    def read(wanted: Wanted) -> Rows:
        frame = None
        if len(content) <= _LARGE:
            wanted = replace(wanted, days=None)
        elif mark := _plain_mark(head, wanted.numbers, delimiter, reading.decimal):
            frame = body.with_plain_numbers(wanted, mark)
        return Rows(body.as_text(wanted) if frame is None else frame, body.place, body.whole)

    return Sheet(
        name=name,
        header=header,
        first_rows=lambda: head,
        read=read,
        how={
            "format": "text",
            "encoding": encoding,
            "delimiter": DELIMITERS.get(delimiter, delimiter),
            "header_row": first[at][0],
        },
        delimiter=delimiter,
        above=rows[at - 1] if at else (),
        notices=notices,
    )


def _unescaped(content: bytes, name: str) -> bytes:
    """The content of a file that we wrote, without the apostrophes that keep its cells as text."""
    text = io.StringIO()
    rows = records(io.StringIO(content.decode(), newline=""), ",", name)
    csv.writer(text, lineterminator="\n").writerows([unescaped(cell) for cell in cells] for _, cells in rows)
    return text.getvalue().encode()


def _with_notes_quoted(content: bytes, delimiter: str, width: int) -> bytes:
    """The content with its closing notes in quotation marks.

    A closing note may have more commas than the table has columns. It begins with a mark, or after an empty line.
    """
    lines = content[-_TAIL_BYTES:].split(b"\n")[1:]
    tail = list(takewhile(lambda line: not line.strip(b" ,;\t|") or _is_prose(line), reversed(lines)))[::-1]
    quoted = list(tail)
    for place, line in enumerate(tail):
        follows_a_gap = not all(earlier.strip(b" ,;\t|") for earlier in tail[:place])
        if _is_prose(line) and (follows_a_gap or _NOTE_MARK.match(line)) and b'"' not in line:
            quoted[place] = b'"' + line + b'"' if line.count(delimiter.encode()) >= width else line
    return content if quoted == tail else content[: len(content) - len(b"\n".join(tail))] + b"\n".join(quoted)


def _is_prose(line: bytes) -> bool:
    return len(re.findall(rb"[A-Za-z]", line)) > 2 * len(re.findall(rb"\d", line)) and (b" " in line or b":" in line)


def _first_lines(content: bytes) -> list[str]:
    stream = io.BytesIO(content)
    lines: list[str] = []
    size = 0
    while len(lines) < HEAD_ROWS and (size < _HEAD_BYTES or len(lines) < 12) and (line := stream.readline()):
        lines.append(line.decode())
        size += len(line)
    return lines


def _given(delimiter: str | None) -> str | None:
    words = {"\\t": "\t", "space": " ", **{word: mark for mark, word in DELIMITERS.items()}}
    delimiter = words.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise SpecError(f"data.delimiter is '{delimiter}'. Give one character, or tab.", key="data.delimiter")
    return delimiter


def _detect(lines: list[str], hints: Collection[str]) -> str:
    """Chooses the delimiter.

    It is the one that shows the spec's columns, or else the one that splits the lines most evenly. In a tie, the comma
    comes last.
    """
    if lines and (declared := re.match(r'"?sep=(.)"?\s*$', lines[0])) and declared[1] in DELIMITERS:
        return declared[1]
    wanted = {fold(hint) for hint in hints}

    def merit(delimiter: str) -> tuple[int, float]:
        split = (
            re.sub(r'"[^"]*"', lambda m: m[0][1:-1].replace(delimiter, ""), line).split(delimiter) for line in lines
        )
        rows = [row for row in split if "".join(row).strip()] or [[]]
        tabular = [row for row in rows if len(row) > 1]
        rows = tabular if len(tabular) > max(3, len(rows) / 4) else rows  # long notes may follow a short table
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        named = max(len(wanted.intersection(map(fold, row))) if _is_split(row) else 0 for row in rows[:30])
        return named, min(0.8, alike / len(rows)) if width > 1 else 0.0

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS}
    if not any(any(value) for value in merits.values()):
        return " " if merit(" ")[0] > 1 else ","
    return max(merits, key=merits.__getitem__)


def _is_split(row: list[str]) -> bool:
    """Whether a row was split into cells.

    It was not where a cell still holds tabs, since the commas in Eurostat's first column only pack that one column.
    """
    return len(row) > 1 and all(cell.strip().count("\t") < 2 for cell in row)


def _are_row_names(head: list[list[str]]) -> bool:
    first = [row[0] for row in head]
    return all(cell.isdigit() for cell in first) and len(set(first)) == len(first) and "1" in first


def _plain_mark(head: list[list[str]], numbers: Collection[int], delimiter: str, given: str | None) -> str | None:
    """The decimal mark of a large file, where its first rows leave no doubt."""
    evidence = DecimalEvidence(row[i] for row in head for i in islice(numbers, 200) if i < len(row))
    mark = given or evidence.mark
    if not mark and delimiter == "," and not (evidence.hundreds and evidence.unclear):
        mark = "."
    return None if mark == delimiter else mark
