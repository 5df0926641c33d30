"""Some rows of a sheet, and what its other columns say of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Indices, Mask
from synthcli.reading.formats.table import Coded, Rows, Sheet, Wanted
from synthcli.reading.numbers import looks_numeric
from synthcli.support.wording import listing

_MOST_COMPARED = 60  # columns


@dataclass(frozen=True)
class Selection:
    """Some rows of a sheet. Positions count among those alone."""

    sheet: Sheet
    rows: Rows
    kept: Indices | slice
    _labels: dict[int, Coded] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows) if isinstance(self.kept, slice) else len(self.kept)

    def in_file(self, positions: Indices) -> Indices:
        return positions if isinstance(self.kept, slice) else self.kept[positions]

    def labels(self, column: int) -> Coded:
        if column not in self._labels:
            self._labels[column] = self.rows.labels(column).take(self.kept)
        return self._labels[column]

    def place(self, position: int) -> str:
        return self.rows.place(int(self.in_file(np.array(position))))

    def only(self, keep: Mask) -> Self:
        return self if keep.all() else replace(self, kept=self.in_file(np.flatnonzero(keep)))

    def other_labels(self, unit: Sequence[int], *, besides: Sequence[int]) -> dict[str, Coded]:
        """The columns that have one value for each unit, and repeat it, as far as the first rows show."""
        sheet = self.sheet
        unused = [column for column in range(len(sheet.header)) if column not in (*besides, *sheet.unusable)]
        columns = []
        for column in unused[:_MOST_COMPARED]:
            pairs = {
                (tuple(row[part] for part in unit), row[column]) for row in sheet.head if len(row) > max(*unit, column)
            }
            values = {value for _, value in pairs}
            is_constant = len(pairs) == len({name for name, _ in pairs})
            if is_constant and (len(values) < len(sheet.head) or not all(map(looks_numeric, values))):
                columns.append(column)
        others = sheet.read(Wanted(columns)) if columns else self.rows
        return {sheet.header[column]: others.labels(column).take(self.kept) for column in columns}

    def differences(self, groups: Sequence[Indices], *, besides: Sequence[int]) -> dict[str, str]:
        """The columns in which the rows of each group all differ, with their values. Names come before numbers."""
        columns = [column for column in range(len(self.sheet.header)) if column not in besides][:_MOST_COMPARED]
        found = []
        others = self.sheet.read(Wanted(columns)) if columns else self.rows
        for column in columns:
            coded = others.labels(column)
            values = [coded.codes[self.in_file(group)] for group in groups]
            if any(len(set(value.tolist())) > 1 for value in values) and column not in self.sheet.parts_of.values():
                seen = [coded.texts[code] for code in dict.fromkeys(np.concatenate(values).tolist())]
                tells_all = all(len(set(value.tolist())) == len(value) for value in values)
                rank = (len(seen) > 2 * max(map(len, groups)), not tells_all, all(map(looks_numeric, seen)))
                found.append((rank, self.sheet.header[column], listing(seen, 4)))
        return {title: seen for rank, title, seen in sorted(found)[:3] if rank[0] == min(found)[0][0]}
