"""The `data` section of a spec."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from synthcli.reading.request.outcomes import Outcomes
from synthcli.reading.request.shorthands import Choices
from synthcli.reading.request.sources import Joined, Reading
from synthcli.support.strict import OrOne, OrText, Strict, Text, Texts


def _columns(value: object, example: str) -> object:
    if isinstance(value, dict) or value == [] or (isinstance(value, list) and None in value):
        raise ValueError(f"should be a column, or a list of columns such as [{example}].")
    return value[0] if isinstance(value, list) and len(value) == 1 else value


Time = Annotated[Text | list[Text], BeforeValidator(lambda value: _columns(value, "year, month"))]
Unit = Annotated[Text | list[Text], BeforeValidator(lambda value: _columns(value, "state, county"))]
Frequency = Literal["day", "week", "month", "quarter", "year"]
Aggregate = Literal["sum", "mean", "count"]


class Skip(Strict):
    from_: Text = Field(alias="from")
    to: Text


def _sections(value: object) -> object:
    return [value] if not isinstance(value, list | None) else value


def _skip(value: object) -> object:
    return value if isinstance(value, dict | Skip) else {"from": value, "to": value}


Joins = Annotated[list[Joined], BeforeValidator(_sections), OrOne()]
Skipped = Annotated[list[Annotated[Skip, BeforeValidator(_skip), OrText()]], BeforeValidator(_sections), OrOne()]


class Data(Reading):
    path: Text | None = Field(None, description="The data file, relative to the spec; - is standard input.")
    dataset: str | None = Field(None, description="In place of path: a set from `synthcli data list`.")
    layout: Literal["long", "wide"] = Field("long", description="long has a row for each unit and period.")
    join: Joins = Field([], description="Columns from other files, matched by `on`.")
    unit: Unit | None = Field(
        None,
        description="The column of unit names, or several such as [state, county]. "
        "A long file without it is one series. In a wide file with it, the periods run across.",
    )
    time: Time | None = Field(
        None, description="The column of periods, or several such as [year, month]. In a wide file, optional."
    )
    outcome: Outcomes | None = Field(
        None, description="The outcome column, or a list with the primary one first. In a wide file, only a label."
    )
    controls: Texts = Field(
        [], description="Columns that help to predict the outcome, and that the treatment left alone."
    )
    holidays: Texts = Field([], description="A country or its subdivision, such as US or US-CA; or a list of dates.")
    label: Text | None = Field(None, description="The outcome's name in text, tables and axes: cigarette sales.")
    measured_in: Text | None = Field(None, description="Its unit: packs per head.")
    adds_up: bool | None = Field(
        None, description="Whether its sum over units and periods means something; by default, judged from its name."
    )
    from_: Text | None = Field(None, alias="from", description="The first period to use.")
    to: Text | None = Field(None, description="The last period to use.")
    columns: Text | None = Field(None, description="In a wide file, the form of the columns' names: Sales.{time}.")
    where: dict[str, Choices] = Field({}, description="Keep the rows that have one of these values in each column.")
    rename: dict[str, Text] = Field({}, description="Units whose name or code changed, as `old: new` pairs.")
    frequency: Frequency | None = Field(None, description="Coarsen the periods to this. It needs aggregate.")
    aggregate: Aggregate | None = Field(None, description="How to combine the rows of one unit and period.")
    per: Text | None = Field(None, description="Divide the outcome by this column.")
    per_rows: Literal["once", "sum"] | None = Field(
        None, description="How `per` counts where rows are added up; by default, detected."
    )
    cumulative: bool | None = Field(None, description="The outcome is a running total: take its differences.")
    skip_periods: Skipped = Field([], description="Periods, or ranges as {from, to}, that neither fit nor count.")
    transform: Literal["log", "log1p"] | None = Field(None, description="Applied after per.")
    weight: Text | None = Field(None, description="How much each unit counts: this column's mean before the start.")
    row_weight: Text | None = Field(None, description="How much each row counts in aggregate: mean.")
    logged: bool | None = Field(None, description="The outcome is a natural log already.")
    missing: Literal["error", "drop_units", "drop_treated_too", "interpolate", "zero"] = Field(
        "error", description="What to do about holes. With error, an estimator that accepts missing values gets them."
    )
    missing_values: Texts = Field([], description="More texts that mean a missing value.")
    suspect: Literal["auto", "set_aside", "keep"] = Field(
        "auto",
        description="What to do with values that look like faults in the data. With auto, the estimators auto, gp and "
        "sts set them aside, and the others keep them.",
    )

    @property
    def unit_columns(self) -> list[str]:
        return [self.unit] if isinstance(self.unit, str) else self.unit or []

    @property
    def is_one_series(self) -> bool:
        return self.layout == "long" and self.unit is None

    @property
    def time_columns(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    @property
    def outcome_column(self) -> str | None:
        """The column of the primary outcome."""
        return self.outcome[0].column if isinstance(self.outcome, list) else self.outcome

    def each_outcome(self) -> list[Self]:
        """The section for each outcome, as a study of each alone would have it.

        `label` and `measured_in` are the primary outcome's.
        """
        if not isinstance(self.outcome, list):
            return [self]
        alone = []
        for place, outcome in enumerate(self.outcome):
            given = outcome.given()
            unnamed = {"label": None, "measured_in": None} if place else {}
            alone.append(self.model_copy(update={"outcome": given.pop("column"), **unnamed, **given}))
        return alone

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if isinstance(self.outcome, list) and (self.layout == "wide" or self.aggregate == "count"):
            raise ValueError("lists outcomes, which needs a long file with a column for each, and no aggregate: count.")
        for data in self.each_outcome():
            data._check()
        return self

    def _check(self) -> None:
        if self.path is not None and self.dataset is not None:
            raise ValueError("has both path and dataset. Keep one.")
        if self.database is not None and (self.path is not None or self.dataset is not None):
            raise ValueError(f"has both database and {'dataset' if self.path is None else 'path'}. Keep one.")
        if self.database is not None and self.query is None:
            raise ValueError("has database, which needs query: such as SELECT market, day, sales FROM sales.")
        if self.query is not None and self.database is None:
            raise ValueError("has query, which needs database: a SQLAlchemy URL, or env:NAME for a variable.")
        if self.database is None and any(join.query is not None and join.database is None for join in self.join):
            raise ValueError("has a join with a query but no database. Add database to that join.")
        lacking = [key for key in ("time", "outcome") if getattr(self, key) is None]
        if self.aggregate == "count" and "outcome" in lacking:
            lacking.remove("outcome")
        if self.frequency and not self.aggregate:
            raise ValueError("has frequency, which needs aggregate: sum, mean or count.")
        if self.row_weight is not None and self.aggregate != "mean":
            raise ValueError("has row_weight, which needs aggregate: mean. For a weight of each unit, use weight.")
        if self.per_rows and self.per is None:
            raise ValueError("has per_rows, which needs per. Add it, or remove per_rows.")
        if self.cumulative and (self.aggregate in ("mean", "count") or self.logged):
            raise ValueError("has cumulative, which needs a total as it was counted: no mean, count or log.")
        if self.transform and self.logged:
            raise ValueError("has both transform and logged, which would take a log twice. Keep one.")
        if self.columns is not None and (self.layout == "long" or not re.search("{(time|unit)}", self.columns)):
            raise ValueError("has columns, which needs layout: wide, and {time} or {unit} where the names differ.")
        if self.layout == "long" and lacking:
            keys = " and ".join(f"data.{key}" for key in lacking)
            raise ValueError(f"needs {keys}: a column's name. If each unit has a column, set data.layout to wide.")


@dataclass(frozen=True)
class Columns:
    """More columns to read, each by the key of the spec that names it."""

    amounts: Mapping[str, str] = field(default_factory=dict)  # numbers, which add up over the rows of a cell
    labels: Mapping[str, str] = field(default_factory=dict)  # one value for each treated unit
    averaged: Collection[str] = ()  # the keys of those amounts that are averaged over a cell's rows instead
    until: str | None = None  # donors.until
