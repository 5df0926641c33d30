"""A column that packs several, as `freq,unit,geo\\TIME_PERIOD` does. Its parts become columns of their own."""

from dataclasses import replace

import pandas as pd

from synthcli.reading.formats.table import Coded, Rows, Sheet, Wanted


def with_parts(sheet: Sheet) -> Sheet:
    """The sheet with a packed column split into its parts.

    The packed column stays as it is, and the parts follow the last column.
    """
    title = sheet.header[0] if sheet.header else ""
    if "\\" not in title and "," not in title:
        return sheet
    names = [name.strip() for name in title.partition("\\")[0].split(",")]
    cells = [row[0] for row in sheet.head if any(row[1:])]
    if not all(names) or set(names) & set(sheet.header) or any(cell.count(",") != len(names) - 1 for cell in cells):
        return sheet
    width = len(sheet.header)

    def split(text: str) -> list[str]:
        return [part.strip() for part in (text.split(",") + [""] * len(names))[: len(names)]]

    def read(wanted: Wanted) -> Rows:
        rows = sheet.read(replace(wanted, labels={0, *(column for column in wanted.labels if column < width)}))
        packed = rows.labels(0)
        frame = rows.frame.copy(deep=False)
        for place, texts in enumerate(zip(*map(split, packed.texts))):
            part = Coded.of(packed.codes, texts)
            frame[width + place] = pd.Categorical.from_codes(part.codes, pd.Index(part.texts, object))
        return replace(rows, frame=frame)

    return replace(
        sheet,
        header=[*sheet.header, *names],
        first_rows=lambda: [[*(row + [""] * width)[:width], *split(row[0])] for row in sheet.head],
        read=read,
        parts_of=dict.fromkeys(range(width, width + len(names)), 0),
    )
