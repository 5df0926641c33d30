"""Warnings, tables and figures as plain data. Any layer describes them; only `output` renders them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

SHOWN = 20  # bars in one chart
# An axis label holds these in place of the user's own words, so that a stored figure can be drawn with other ones.
TIME, OUTCOME, QUANTITY = "⟦time⟧", "⟦outcome as fitted⟧", "⟦outcome in natural units⟧"
Column = Sequence[object] | NDArray[np.generic]
Status = Literal["poor", "caution", "unknown", "good"]
STATUSES: tuple[Status, ...] = get_args(Status)  # those that matter most first
_TITLES = {
    "Placebo rank": "Similarity to untreated units",
    "Dependence on one donor": "Dependence on one untreated unit",
}
Role = Literal["observed", "estimate", "secondary", "background", "series"]


@dataclass(frozen=True)
class Notice:
    """A warning. Programs may rely on `code`; `message` is for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Assessment:
    """A verdict on one reason to trust a result, or not to. Programs may rely on `topic`; `title` is for people."""

    topic: str
    status: Status
    message: str
    value: float | None = None  # the measurement behind it

    @property
    def title(self) -> str:
        return _TITLES.get(self.topic, self.topic)


@dataclass(frozen=True)
class Standing:
    """Where a measurement of the treated units stands among the same measurement of the placebos. More is worse."""

    measurement: str
    treated: float
    placebos: ArrayLike
    treated_label: str
    placebos_label: str


def worst(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=STATUSES.index)


@dataclass(frozen=True)
class Method:
    title: str
    brief: str
    citation: str = ""
    reference: str = ""  # a BibTeX key


@dataclass(frozen=True)
class Sentence:
    text: str
    cites: Sequence[str] = ()  # BibTeX keys


@dataclass(frozen=True)
class Table:
    """A table of a run, which becomes `<name>.csv`.

    Column names are ours, never the user's. One with a `title` is also shown to people.
    """

    name: str
    columns: Mapping[str, Column]
    title: str = ""
    shown: Mapping[str, str] = field(default_factory=dict)  # the columns for people, with headings; by default all
    shares: Sequence[str] = ()  # columns that are shares of one fit's effect, and shrink when fits are stacked
    for_paper: bool = False  # it also becomes `<name>.tex`
    as_text: Mapping[str, Sequence[str]] = field(default_factory=dict)  # rounded columns, which only people are shown

    @classmethod
    def of_rows(cls, name: str, rows: Sequence[Mapping[str, object]], title: str = "", **headings: str) -> Self:
        """A table in which every column is shown, under its own name unless `headings` has another."""
        keys = dict.fromkeys(key for row in rows for key in row)
        shown = {key: headings.get(key, key.replace("p_value", "p-value").replace("_", " ")) for key in keys}
        return cls(name, {key: [row.get(key) for row in rows] for key in keys}, title, shown)

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        """A column as an array."""
        return np.asarray(self.columns[column])

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def stacked(parts: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
    """The columns of several tables, one under another."""
    return {name: np.concatenate([np.asarray(part[name]) for part in parts]) for name in parts[0]}


@dataclass(frozen=True)
class Line:
    """One series, or one for each row of `y`. On a time chart `x` is left out: it is the study's periods."""

    label: str
    y: ArrayLike
    role: Role = "series"
    x: ArrayLike | None = None
    marks: Literal["line", "points", "both", "rings"] = "line"


@dataclass(frozen=True)
class Band:
    label: str
    lower: ArrayLike
    upper: ArrayLike
    role: Role = "estimate"
    x: ArrayLike | None = None


@dataclass(frozen=True)
class Bars:
    """A horizontal bar for each name or, with bounds, a point in its interval."""

    names: Sequence[str]
    values: ArrayLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    highlight: str | None = None
    label: str = ""  # which kind of interval the bounds are
    notes: Sequence[str] = ()  # one for each name, written down the right side


@dataclass(frozen=True)
class Points:
    """Estimates along the x axis, each with its interval where it has one."""

    label: str
    x: ArrayLike
    y: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    role: Role = "estimate"


@dataclass(frozen=True)
class Boxes:
    groups: Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Heatmap:
    values: ArrayLike
    rows: Sequence[str]
    columns: Sequence[str]
    label: str


@dataclass(frozen=True)
class Marks:
    """Rows in groups, each with a mark at some places along the x axis."""

    groups: Mapping[str, Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Rule:
    """A labelled reference line across the chart."""

    label: str
    value: float
    axis: Literal["x", "y"] = "y"


Layer = Line | Band | Bars | Points | Boxes | Heatmap | Marks | Rule


@dataclass(frozen=True)
class Timeline:
    """The periods along a time axis; `position` is set where they are plain numbers."""

    labels: Sequence[str]
    position: Sequence[float] | None
    starts: Sequence[int]  # the periods in which treatment begins
    end: int | None  # the last period that counts, where later ones are drawn
    xlabel: str = TIME
    named: bool = True  # the legend names the start's period
    dates: Sequence[float] | None = None  # days from 1970, where the periods are dates
    cooldown: Sequence[int] = ()  # the periods that count though the treatment has ended

    def part(self, first: int, stop: int) -> Self:
        """The timeline of some of the periods."""
        return replace(
            self,
            labels=self.labels[first:stop],
            position=self.position and self.position[first:stop],
            dates=self.dates and self.dates[first:stop],
            starts=[start - first for start in self.starts],
            end=None,
            cooldown=[period - first for period in self.cooldown],
        )


@dataclass(frozen=True)
class Chart:
    title: str
    xlabel: str
    ylabel: str
    layers: Sequence[Layer]
    timeline: Timeline | None = None
    log: Literal["", "x", "y"] = ""
    legend: bool = True
    y_limits: tuple[float, float] | None = None  # `Points` beyond them are marked at the edge, with their values
    x_limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Figure:
    """A figure, which becomes `<name>.png`: one chart, or a grid of them.

    One without a caption stays out of the report.
    """

    name: str
    charts: Sequence[Chart]
    caption: str
    columns: int = 1
    share_y: bool = False
    share_x: bool = False  # of a chart and the `Marks` under it
    title: str = ""  # above a grid of charts

    def worded(self, *, time: str, outcome: str, quantity: str) -> Self:
        """The figure with these words in the labels of its axes."""

        def filled(label: str) -> str:
            return label.replace(TIME, time).replace(OUTCOME, outcome).replace(QUANTITY, quantity)

        charts = [replace(chart, xlabel=filled(chart.xlabel), ylabel=filled(chart.ylabel)) for chart in self.charts]
        return replace(self, charts=charts)


def time_chart(timeline: Timeline, title: str, layers: Sequence[Layer], ylabel: str = OUTCOME) -> Chart:
    return Chart(title, timeline.xlabel, ylabel, layers, timeline)
