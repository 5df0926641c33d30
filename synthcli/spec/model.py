"""The keys of a spec."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from synthcli.reading.request import Data, Donors, Treatment
from synthcli.support.strict import Strict, Text, as_list

CheckName = Literal["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]


class Rule(Strict):
    min: float | None = None
    max: float | None = None
    equals: Text | None = None

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None and self.equals is None:
            raise ValueError("needs min, max or equals.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("has min above max. Swap them.")
        return self


class Plots(Strict):
    formats: Annotated[list[Literal["png", "svg", "pdf"]], BeforeValidator(as_list)] = Field(
        ["png"], description="PNG is always written; add svg or pdf."
    )
    title: Text | None = Field(None, description="Title of the counterfactual plot.")
    gap_title: Text | None = Field(None, description="Title of the gap plot.")
    xlabel: Text | None = Field(None, description="In place of the time column's name.")
    ylabel: Text | None = Field(None, description="In place of the outcome column's name.")
    width: float = Field(7.0, ge=3, le=20, description="Inches.")
    height: float = Field(4.2, ge=2, le=20, description="Inches.")
    dpi: int = Field(200, ge=50, le=600, description="Dots per inch of a PNG.")


class Spec(Strict):
    """A synthetic-control study."""

    name: Text = Field("study", min_length=1, description="By default, the file's stem.")
    description: Text | None = Field(None, description="A sentence for the summary and the report.")
    data: Data
    treatment: Treatment
    donors: Donors = Donors.model_construct()
    estimator: str = Field("auto", description="See `synthcli estimators`.")
    options: dict[str, object] = Field({}, description="The estimator's own options.")
    alpha: float = Field(0.05, ge=1e-6, lt=1, description="Intervals have level 1 - alpha.")
    seed: int = Field(0, ge=0, description="Seeds every random draw.")
    calibrate: bool = Field(True, description="Add the calibrated interval.")
    checks: Annotated[list[CheckName], BeforeValidator(as_list)] = Field([], description="Falsification checks to run.")
    expect: dict[str, Rule] = Field({}, description="A dotted path into results.json, and its bounds.")
    plots: Plots = Plots.model_construct()
