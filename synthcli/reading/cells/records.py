"""What the cells of a table say, in one form for every layout: a record for each unit, period and value."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.panel import Names
from synthcli.reading.cells.periods import Periods
from synthcli.reading.formats.table import Coded, Codes


@dataclass(frozen=True)
class Quantity:
    """A number for each record. Infinity marks a cell that cannot be read, which matters only if the study uses it."""

    title: str
    values: Array
    complaint: Callable[[Indices], str]  # about such records


@dataclass(frozen=True, kw_only=True)
class Records:
    source: str
    names: Names
    units: Coded
    aliases: Sequence[str] = ()  # a second name for each unit
    periods: Periods
    period: Codes  # of each record
    outcome: Quantity
    per: Quantity | None = None
    covariates: Mapping[str, Quantity] = field(default_factory=dict)
    flags: Quantity | None = None  # treatment.column
    until: Quantity | None = None  # donors.until
    starts: Coded | None = None  # treatment.start_column
    weight: Quantity | None = None
    row_weight: Quantity | None = None
    amounts: Mapping[str, Quantity] = field(default_factory=dict)  # by their spec key
    averaged: Collection[str] = ()  # as in `Columns`
    eligible: Mask | None = None  # treatment.eligible
    attributes: Mapping[str, Coded] = field(default_factory=dict)  # by their spec key
    other_labels: Callable[[], Mapping[str, Coded]] = dict  # the unused columns that may name groups of units
    other_flags: Callable[[], Mapping[str, Mask]] = dict  # the unused 0/1 columns
    place: Callable[[int], str]  # where a record stands in the file
    differences: Callable[[Sequence[Indices]], dict[str, str]]  # the columns that tell groups of records apart
    fine: "Records | None" = None  # the same, before the periods were made coarser
    noun: str = "row"  # what a record is in the file

    def only(self, kept: Indices) -> Self:
        """The table with these records alone. Every unit and period stays, even without any."""

        def quantity(original: Quantity) -> Quantity:
            return Quantity(original.title, original.values[kept], lambda records: original.complaint(kept[records]))

        def coded(columns: Mapping[str, Coded]) -> dict[str, Coded]:
            return {name: column.take(kept) for name, column in columns.items()}

        return replace(
            self,
            units=Coded(self.units.codes[kept], self.units.texts),
            period=self.period[kept],
            outcome=quantity(self.outcome),
            per=self.per and quantity(self.per),
            covariates={name: quantity(covariate) for name, covariate in self.covariates.items()},
            flags=self.flags and quantity(self.flags),
            until=self.until and quantity(self.until),
            starts=self.starts and self.starts.take(kept),
            weight=self.weight and quantity(self.weight),
            row_weight=self.row_weight and quantity(self.row_weight),
            amounts={key: quantity(amount) for key, amount in self.amounts.items()},
            eligible=None,
            attributes=coded(self.attributes),
            other_labels=lambda: coded(self.other_labels()),
            other_flags=lambda: {name: flag[kept] for name, flag in self.other_flags().items()},
            place=lambda record: self.place(int(kept[record])),
            differences=lambda groups: self.differences([kept[group] for group in groups]),
        )
