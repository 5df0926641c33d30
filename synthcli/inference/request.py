"""The keys of a spec that the analysis and the report need. Each question adds its own, and `Spec` has them all."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from synthcli.inference.planning.request import Design
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.support.strict import Strict, Text
from synthcli.support.style import Plots


def _event_window(value: object) -> object:
    words = [str(item) for item in value] if isinstance(value, list | tuple) else []
    if len(words) != 2 or not all(re.fullmatch(r"[-+]?\d{1,9}", word) for word in words):
        raise ValueError("should be two whole numbers, such as [-5, 5]. The start is 0.")
    first, last = map(int, words)
    if last < max(first, 0):
        raise ValueError("should end at 0 or later, and not before it begins.")
    return [first, last]


EventWindow = Annotated[list[int], BeforeValidator(_event_window)]


class Request(Strict):
    name: Text = Field("study", min_length=1, description="By default, the file's stem.")
    description: Text | None = Field(None, description="A sentence for the summary and the report.")
    data: Data
    treatment: Treatment
    donors: Donors = Donors.model_construct()
    estimator: str = Field("auto", description="See `synthcli estimators`.")
    options: dict[str, object] = Field({}, description="The estimator's own options.")
    event_window: EventWindow | None = Field(
        None, description="[first, last] of the event times that are shown. The ATT is over their treated cells."
    )
    alternative: Literal["two_sided", "greater", "less"] = Field(
        "two_sided", description="greater or less makes the calibrated test and its bound one-sided."
    )
    alpha: float = Field(0.05, ge=1e-6, lt=1, description="Intervals have level 1 - alpha.")
    seed: int = Field(0, ge=0, description="Seeds every random draw.")
    calibrate: bool = Field(True, description="Add the calibrated interval.")
    plots: Plots = Plots.model_construct()
    design: Design | None = None

    @model_validator(mode="after")
    def _has_the_units_that_it_names(self) -> Self:
        treatment, donors = self.treatment, self.donors
        about_donors = {
            "donors.include": donors.include,
            "donors.exposed": donors.exposed,
            "donors.until": donors.until,
        }
        about_units = {
            "treatment.units": treatment.units,
            "treatment.arms": treatment.arms,
            "treatment.cluster": treatment.cluster,
            "treatment.strata": treatment.strata,
            "donors.exclude": donors.exclude,
            "data.rename": self.data.rename,
            **about_donors,
        }
        for key in filter(about_units.get, about_units if self.data.is_one_series else ()):
            raise ValueError(
                f"has {key}, which needs data.unit: a column's name. If each unit has a column, set data.layout to "
                f"wide. If the file is one series, remove {key}."
            )
        for key in filter(about_donors.get, about_donors if treatment.is_for_all and not self.design else ()):
            raise ValueError(f"has {key}, but treatment does not say which units are treated. Add treatment.units.")
        return self

    @property
    def side(self) -> int:
        return {"two_sided": 0, "greater": 1, "less": -1}[self.alternative]

    @property
    def reading_interval(self) -> int | None:
        """The number of periods between two readings, for a test that is read again and again."""
        return None

    def for_secondary_outcome(self) -> Self:
        """The same request without what applies to the primary outcome alone, such as the titles of its plots."""
        title = None if self.plots.title else self.plots.title
        plots = self.plots.model_copy(update={"title": title, "gap_title": None, "ylabel": None})
        return self.model_copy(update={"plots": plots})
