"""What a spec asks of the data: the `data`, `treatment` and `donors` sections."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)

from synthcli.support import limits
from synthcli.support.strict import OrOne, OrText, Strict, Text, Texts, as_list


def _units(value: object) -> object:
    """Checked here, so that a mistake gets one message and not one for each form that it might have had."""
    if isinstance(value, list):  # [Norland, Ash] is one unit, where several columns name it
        value = [" / ".join(map(str, item)) if isinstance(item, list) and len(item) > 1 else item for item in value]
    items = list(value.values()) if isinstance(value, dict) else as_list(value)
    if not isinstance(items, list) or any(isinstance(item, list | dict) for item in items):
        raise ValueError("should be a list of units, or `unit: start` pairs.")
    if None in items:
        raise ValueError("has an empty entry. Give each unit a name, and in `unit: start` pairs a start.")
    return value


Units = Annotated[Texts | dict[str, Text], BeforeValidator(_units)]


def _columns(value: object, example: str) -> object:
    if isinstance(value, dict) or value == [] or (isinstance(value, list) and None in value):
        raise ValueError(f"should be a column, or a list of columns such as [{example}].")
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _choices(value: object) -> object:
    if value is None or value == [] or value == "FILL IN":
        raise ValueError("has no value. Give the one to keep, or a list of them.")
    return value if isinstance(value, list | dict) else [value]


def _cost(value: float) -> float:
    if not value:
        raise ValueError("is 0, which gives no return. Remove it, or give the amount: negative if it was saved.")
    return value


def _strata(value: object) -> object:
    """Checked here, so that a mistake gets one message and not one for each form that it might have had."""
    if not isinstance(value, list | dict):
        return value
    are_lists = isinstance(value, list) and value and all(isinstance(own, list) for own in value)
    if not are_lists or any(isinstance(unit, list | dict | None) for own in value for unit in own):
        raise ValueError("should be a column, or lists of units such as [[Lyon, Metz], [Nice, Pau]].")
    return value


Strata = Annotated[Text | list[list[Text]], BeforeValidator(_strata)]
Cost = Annotated[float, AfterValidator(_cost)]
Time = Annotated[Text | list[Text], BeforeValidator(lambda value: _columns(value, "year, month"))]
Unit = Annotated[Text | list[Text], BeforeValidator(lambda value: _columns(value, "state, county"))]
Choices = Annotated[Texts, BeforeValidator(_choices)]
Frequency = Literal["day", "week", "month", "quarter", "year"]
Aggregate = Literal["sum", "mean", "count"]


class Outcome(Strict):
    """One of several. Each key is as under `data`, and takes its place for this outcome."""

    column: Text
    label: Text | None = None
    measured_in: Text | None = None
    per: Text | None = None
    transform: Literal["log", "log1p"] | None = None
    logged: bool | None = None
    adds_up: bool | None = None
    aggregate: Literal["sum", "mean"] | None = None

    @model_serializer
    def given(self) -> dict[str, object]:
        """A key that is null differs from one that is absent."""
        return {key: value for key, value in self if key in self.model_fields_set}


def _outcomes(value: object) -> object:
    """Checked here, so that a mistake gets one message and not one for each form that it might have had."""
    if not isinstance(value, list | dict):
        return value
    try:
        outcomes = [
            Outcome.model_validate(_by_column(item)) for item in ([value] if isinstance(value, dict) else value)
        ]
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(
            f"has an entry that cannot be used ({': '.join(map(str, [*problem['loc'], problem['msg']]))}). Each is a "
            f"column's name, or has the keys {', '.join(Outcome.model_fields)}."
        ) from error
    names = [own.label or own.column for own in outcomes]
    if not 0 < len(names) <= limits.OUTCOMES:
        raise ValueError(f"lists {len(names):,} outcomes. Give from 1 to {limits.OUTCOMES}.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"lists '{repeated[0]}' twice. Remove one, or give it a label of its own.")
    return outcomes


def _by_column(value: object) -> object:
    """A name alone stands for that column."""
    return {"column": value} if isinstance(value, str | int | float) else value


Outcomes = Annotated[Text | list[Annotated[Outcome, OrText()]], BeforeValidator(_outcomes)]


FROM_VARIABLE = "env:"
USUAL_VARIABLE = f"{FROM_VARIABLE}WAREHOUSE_URL"  # in a spec that we write, in place of an address
FILE_DATABASE = re.compile(r"(?P<kind>(sqlite|duckdb)(\+\w+)?:///)(?P<path>(?!file:|:memory:).+)")


def _database(value: object) -> object:
    """The message must not quote the value, which may hold a password."""
    if not isinstance(value, str) or not re.fullmatch(rf"{FROM_VARIABLE} ?[A-Za-z_]\w*|[\w+]+://.*", value.strip()):
        raise ValueError("should be a SQLAlchemy URL, or env:NAME for the environment variable that holds one.")
    return value.strip()


Database = Annotated[str, BeforeValidator(_database)]


class Reading(Strict):
    """How to read a file, where that cannot be seen from the file; or the query that takes its place."""

    encoding: str | None = Field(None, description="Such as cp1250; by default, detected.")
    delimiter: str | None = Field(None, description="One character, or tab; by default, detected.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark; by default, detected.")
    header_row: int | None = Field(
        None, ge=1, description="The line that holds the column names; by default, detected."
    )
    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    escaped: bool | None = Field(None, description="An apostrophe before =, +, - or @ only keeps the cell as text.")
    time_format: str | None = Field(None, description="Such as %d/%m/%Y, where the periods are ambiguous.")
    database: Database | None = Field(
        None, repr=False, description="With query, in place of path: a SQLAlchemy URL, or env:NAME for a variable."
    )
    query: Text | None = Field(None, description="One SELECT statement, which is sent as it is written.")

    @model_validator(mode="before")
    @classmethod
    def _a_databases_numbers_have_a_point(cls, values: object) -> object:
        has_query = isinstance(values, dict) and values.get("query") is not None
        return {**values, "decimal": values.get("decimal") or "."} if isinstance(values, dict) and has_query else values


def _on(value: object) -> object:
    """Checked here, so that a mistake gets one message and not one for each form that it might have had."""
    names = list(value.values()) if isinstance(value, dict) else as_list(value)
    if not names or not isinstance(names, list) or not all(isinstance(name, str | int) for name in names):
        raise ValueError("should be a column that both files have, a list of them, or `ours: theirs` pairs.")
    return value


class Join(Reading):
    """Another file or query, with at most one row for each value of `on`."""

    path: Text | None = None
    on: Annotated[Texts | dict[str, Text], BeforeValidator(_on)]

    @property
    def keys(self) -> dict[str, str]:
        """The main file's columns, each with the other file's."""
        return self.on if isinstance(self.on, dict) else {name: name for name in self.on}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.path is None) == (self.query is None) or (self.path is not None and self.database is not None):
            raise ValueError("needs either path, or query with its database.")
        return self


class Skip(Strict):
    from_: Text = Field(alias="from")
    to: Text


def _sections(value: object) -> object:
    return [value] if not isinstance(value, list | None) else value


def _join(value: object) -> object:
    """Other readers of YAML take the key `on` for true."""
    return {"on" if key == "True" else key: own for key, own in value.items()} if isinstance(value, dict) else value


def _skip(value: object) -> object:
    return value if isinstance(value, dict | Skip) else {"from": value, "to": value}


Joins = Annotated[list[Annotated[Join, BeforeValidator(_join)]], BeforeValidator(_sections), OrOne()]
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
        """That of the primary outcome."""
        return self.outcome[0].column if isinstance(self.outcome, list) else self.outcome

    def each_outcome(self) -> list[Self]:
        """As a study of each alone would have it. `label` and `measured_in` are the primary outcome's."""
        if not isinstance(self.outcome, list):
            return [self]
        alone = []
        for place, outcome in enumerate(self.outcome):
            own = outcome.given()
            unnamed = {"label": None, "measured_in": None} if place else {}
            alone.append(self.model_copy(update={"outcome": own.pop("column"), **unnamed, **own}))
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
        if self.database is None and any(own.query is not None and own.database is None for own in self.join):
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


class Treatment(Strict):
    units: Units | None = Field(None, description="The treated units; or each with its own start, as unit: period.")
    arms: dict[str, Units] | None = Field(
        None, description="Each arm's name, and its units. They start together, or as `unit: start` or a column says."
    )
    start: Text | None = Field(None, description="The first treated period. Given alone, it is that of every unit.")
    column: Text | None = Field(
        None,
        description="In place of units: a 0/1 column, which may switch off and on. With start, it marks the units.",
    )
    value: Text | None = Field(None, description="The value in column that marks the treated, where it is not 0/1.")
    start_column: Text | None = Field(
        None, description="In place of units: a column with each unit's start; empty or 0 for never."
    )
    dose: Text | None = Field(
        None,
        description="A column of intensities. By default, a unit is treated where it is above 0.",
    )
    eligible: dict[str, Choices] = Field(
        {}, description="For triple differences: the rows of each unit that the treatment reaches, as `column: value`."
    )
    end: Text | None = Field(None, description="The last period that counts toward the effect.")
    washout: int = Field(0, ge=0, description="Periods just before each start that neither fit nor count.")
    cluster: Text | None = Field(None, description="A column, such as state, of which whole values were treated.")
    strata: Strata | None = Field(
        None, description="Treatment was assigned at random within these: a column, or a list of each one's units."
    )
    spend: Text | None = Field(None, description="In place of cost: a column with what was spent.")
    cooldown: int = Field(0, ge=0, description="Periods after the end whose effect still counts.")
    currency: Text | None = Field(None, description="A label for money, such as EUR.")
    cost: Cost | None = Field(
        None, description="What the treatment cost, in all; negative for spending that was saved."
    )
    pool: Literal["each", "mean"] | None = Field(
        None, description="Fit every treated unit, or their mean. By default, the method's own way."
    )

    @property
    def named_units(self) -> list[str]:
        return list(self.units or [name for names in (self.arms or {}).values() for name in names])

    @property
    def marking_column(self) -> str | None:
        """The column that says in which cells the treatment is on."""
        if self.column is not None or self.named_units or self.start_column is not None:
            return self.column
        return self.dose

    @property
    def is_for_all(self) -> bool:
        """Whether nothing says which units are treated, so that all of them are."""
        return not self.named_units and self.marking_column is None and self.start_column is None

    @property
    def own_starts(self) -> dict[str, str]:
        """The starts that the spec gives unit by unit, under `units` or in the arms."""
        mappings = [units for units in (self.units, *(self.arms or {}).values()) if isinstance(units, dict)]
        return {unit: start for units in mappings for unit, start in units.items()}

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.value is not None and self.column is None:
            raise ValueError("has value, which needs column: the one that holds it.")
        if self.cost is not None and self.spend is not None:
            raise ValueError("has both cost and spend. Keep one.")
        if self.arms is not None and (not 2 <= len(self.arms) <= limits.ARMS or not all(map(all, self.arms.items()))):
            raise ValueError(f"needs from 2 to {limits.ARMS} arms, each with a name and units. For one, use units.")
        if len({type(units) for units in (self.arms or {}).values()}) > 1:
            raise ValueError("gives the units of some arms their own starts, and not of others. Do so for all or none.")
        return self

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.cooldown and self.end is None and self.marking_column is None:
            raise ValueError("has cooldown, which needs end: the last period of the treatment itself.")
        ways = [key for key in ("units", "arms", "column", "start_column") if getattr(self, key) not in (None, [], {})]
        arms_are_lists = all(isinstance(units, list) for units in (self.arms or {}).values())
        if len(ways) > 1 and self.arms and arms_are_lists and not (isinstance(self.units, list) and self.units):
            ways.remove("arms")  # they only name each arm's units, and the other key gives the starts
        if len(ways) > 1:
            raise ValueError(f"has both {ways[0]} and {ways[1]}. Keep one.")
        own_starts = bool(self.own_starts) or self.start_column is not None
        if own_starts and self.start is not None:
            raise ValueError("gives each unit its own start, and also has start. Remove start.")
        if not ways and self.dose is None and (self.start is None or self.units is not None):
            raise ValueError(
                "needs units and start, units with a start each, column, start_column or dose. If everything is "
                "treated at once, start is enough."
            )
        if self.marking_column is None and not own_starts and self.start is None:
            raise ValueError("needs units and start, but has no start. Set it to the first treated period.")
        return self


class PlannedTreatment(Treatment):
    """Of a test that is still to come. If it has a start, the history ends there."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.units and self.arms:
            raise ValueError("has both units and arms. Keep one.")
        if self.own_starts or self.column is not None or self.start_column is not None:
            raise ValueError("must give a planned test's units as a list, with no column and no start for each.")
        if self.dose is not None or self.eligible:
            raise ValueError("has dose or eligible, which a plan cannot use. Remove it.")
        return self


@dataclass(frozen=True)
class Columns:
    """More columns to read, each by the key of the spec that names it."""

    amounts: Mapping[str, str] = field(default_factory=dict)  # numbers, which add up over the rows of a cell
    labels: Mapping[str, str] = field(default_factory=dict)  # one value for each treated unit
    averaged: Collection[str] = ()  # the keys of those amounts that are averaged over a cell's rows instead
    until: str | None = None  # donors.until


class PredictorRequest(Strict):
    """A column's mean over a window of periods: by default, over all of them before the treatment."""

    column: Text
    from_: Text | None = Field(None, alias="from", description="The window's first period.")
    to: Text | None = Field(None, description="The window's last period.")
    at: Text | None = Field(None, description="In place of from and to: one period.")
    transform: Literal["log"] | None = Field(None, description="Applied before the mean is taken.")

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if self.at is not None and (self.from_ is not None or self.to is not None):
            raise ValueError("has at as well as from or to. Keep one period, or a window.")
        return self


def _predictors(value: object) -> object:
    return [value] if isinstance(value, dict) else as_list(value)


_Predictor = Annotated[PredictorRequest, BeforeValidator(_by_column), OrText()]
Predictors = Annotated[list[_Predictor], BeforeValidator(_predictors), OrOne()]


def _not_yet_treated(value: object) -> object:
    """Checked here, so that a mistake gets one message and not one for each form that it might have had."""
    try:
        return value if value == "each_period" else TypeAdapter(bool).validate_python(value)
    except ValidationError as error:
        raise ValueError("should be true, false or each_period.") from error


NotYetTreated = Annotated[bool | Literal["each_period"], BeforeValidator(_not_yet_treated)]


class Donors(Strict):
    include: Texts | None = Field(None, description="Use only these untreated units.")
    exclude: Texts = Field([], description="Leave these units out.")
    exposed: Texts = Field([], description="Untreated units that may feel a spillover: no donors, and estimated too.")
    until: Text | None = Field(None, description="A 0/1 column: a donor stops serving when it gets another policy.")
    not_yet_treated: NotYetTreated = Field(
        False,
        description="Later adopters serve as donors too. With true, each cohort counts until the next adopts; with "
        "each_period, each adopter serves until its own start.",
    )
