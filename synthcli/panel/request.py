"""What a spec asks of the data: the `data`, `treatment` and `donors` sections."""

from typing import Literal, Self

from pydantic import Field, model_validator

from synthcli.strict import Strict, Text, Texts


class Reading(Strict):
    """How to read a file, where that cannot be seen from the file."""

    encoding: str | None = Field(None, description="Such as cp1250; by default, detected.")
    delimiter: str | None = Field(None, description="One character, or tab; by default, detected.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark; by default, detected.")
    header_row: int | None = Field(
        None, ge=1, description="The line that holds the column names; by default, detected."
    )
    sheet: Text | None = Field(None, description="The sheet of an xlsx file.")
    time_format: str | None = Field(None, description="Such as %d/%m/%Y, where the periods are ambiguous.")


class Data(Reading):
    path: Text | None = Field(None, description="The data file, relative to the spec; - is standard input.")
    dataset: str | None = Field(None, description="In place of path: a set from `synthcli data list`.")
    layout: Literal["long", "wide"] = Field("long", description="long has a row for each unit and period.")
    unit: Text | None = Field(None, description="The column of unit names. In a wide file: periods run across.")
    time: Text | None = Field(None, description="The column of periods. Optional in a wide file: rows count from 1.")
    outcome: Text | None = Field(None, description="The outcome column. In a wide file, only a label.")
    from_: Text | None = Field(None, alias="from", description="The first period to use.")
    to: Text | None = Field(None, description="The last period to use.")
    missing: Literal["error", "drop_units", "interpolate"] = Field(
        "error", description="What to do about holes. With error, an estimator that takes holes gets them."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.path is not None and self.dataset is not None:
            raise ValueError("has both path and dataset. Keep one.")
        lacking = [key for key in ("unit", "time", "outcome") if getattr(self, key) is None]
        if self.layout == "long" and lacking:
            keys = " and ".join(f"data.{key}" for key in lacking)
            raise ValueError(f"needs {keys}: a column's name. If each unit has a column, set data.layout to wide.")
        return self


class Treatment(Strict):
    units: Texts | None = Field(None, description="The treated units.")
    start: Text | None = Field(None, description="The first treated period.")
    column: Text | None = Field(None, description="In place of units: a 0/1 column. With start, it marks the units.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.units and self.column is not None:
            raise ValueError("has both units and column. Keep one.")
        if self.column is None and not (self.units and self.start is not None):
            raise ValueError("needs units and start, or column.")
        return self


class Donors(Strict):
    include: Texts | None = Field(None, description="Use only these untreated units.")
    exclude: Texts = Field([], description="Leave these units out.")
