"""What the cells of a table say, in one form for every layout: a record for each unit, period and value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from synthcli.numerics.arrays import Array, Indices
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
    starts: Coded | None = None  # treatment.start_column
    weight: Quantity | None = None
    row_weight: Quantity | None = None
    amounts: Mapping[str, Quantity] = field(default_factory=dict)  # by their spec key
    attributes: Mapping[str, Coded] = field(default_factory=dict)  # by their spec key
    other_labels: Callable[[], Mapping[str, Coded]] = dict  # the unused columns that may name groups of units
    place: Callable[[int], str]  # where a record stands in the file
    differences: Callable[[Sequence[Indices]], dict[str, str]]  # the columns that tell groups of records apart
    fine: "Records | None" = None  # the same, before the periods were made coarser
    noun: str = "row"  # what a record is in the file
