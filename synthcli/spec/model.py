"""The keys of a spec."""

import math
import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, model_validator

from synthcli.reading.request import Data, Donors, PlannedTreatment, Treatment
from synthcli.support import limits
from synthcli.support.strict import OrOne, Strict, Text, Texts, as_list

CheckName = Literal["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]
USUAL_SIZES = (2, 3, 4, 5)  # of the sets that a search tries
_COLOUR_NAMES = ("black", "gray", "grey", "red", "orange", "green", "teal", "blue", "navy", "purple", "brown")


def _bound(value: object) -> object:
    text = str(value)[:10] if isinstance(value, date) else value
    try:
        is_date = isinstance(text, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", text)
        bound = date.fromisoformat(str(text)) if is_date else float(str(text))
    except ValueError as error:
        raise ValueError("should be a number, or a date such as 2025-07-31.") from error
    if isinstance(bound, float) and not math.isfinite(bound):
        raise ValueError("should be a finite number.")
    return bound


Bound = Annotated[float | date, BeforeValidator(_bound)]


class Rule(Strict):
    min: Bound | None = Field(None, description="A number or a date.")
    max: Bound | None = Field(None, description="A number or a date.")
    equals: Text | None = None
    within_days: int | None = Field(None, ge=0, description="For a date: the most days that it may lie before today.")

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None and self.equals is None and self.within_days is None:
            raise ValueError("needs min, max or equals; or for a date, within_days.")
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if len({type(bound) for bound in bounds}) > 1:
            raise ValueError("has a date and a number as its bounds. Give two of a kind.")
        if bounds != sorted(bounds):
            raise ValueError("has min above max. Swap them.")
        return self


def _colour(value: object) -> object:
    if not isinstance(value, str) or not (value in _COLOUR_NAMES or re.fullmatch(r"#[0-9A-Fa-f]{6}", value)):
        raise ValueError(f'should be like "#0072B2", in quotes, or one of {", ".join(_COLOUR_NAMES)}.')
    return value


Colour = Annotated[str, BeforeValidator(_colour)]


class Colors(Strict):
    """By default Okabe and Ito's, which colour-blind readers can tell apart."""

    observed: Colour = Field("#1A1A1A", description="What happened.")
    counterfactual: Colour = Field("#0072B2", description="Estimates and their bands.")
    secondary: Colour = Field("#D55E00", description="Reference lines, and the method's own band.")


class Plots(Strict):
    formats: Annotated[list[Literal["png", "svg", "pdf"]], BeforeValidator(as_list)] = Field(
        ["png"], description="PNG is always written; add svg or pdf."
    )
    title: Text | None = Field(None, description='Title of the counterfactual plot. "" removes every plot\'s title.')
    gap_title: Text | None = Field(None, description="Title of the gap plot.")
    xlabel: Text | None = Field(None, description="In place of the time column's name.")
    ylabel: Text | None = Field(None, description="In place of the outcome column's name.")
    width: float = Field(7.0, ge=3, le=20, description="Inches.")
    height: float = Field(4.2, ge=2, le=20, description="Inches.")
    dpi: int = Field(200, ge=50, le=600, description="Dots per inch of a PNG.")
    colors: Colors = Colors.model_construct()
    own_band: bool = Field(False, description="Draw the method's own band too. Without calibration it is always drawn.")
    path_band: bool = Field(False, description="On the gap plot, add the band that holds in all periods at once.")


_Count = Annotated[int, Field(ge=1)]
Counts = Annotated[list[_Count], Field(min_length=1), BeforeValidator(as_list), OrOne()]


def _arm_names(value: object) -> object:
    """A number stands for so many arms."""
    is_count = isinstance(value, str | int) and re.fullmatch(r"\d\d?", str(value))
    return [chr(ord("A") + place) for place in range(int(str(value)))] if is_count else value


class Design(Strict):
    """The test to plan, for `synthcli power` and `synthcli design`."""

    durations: Counts | None = Field(None, description="How many periods the test might run.")
    expected_lift: float | None = Field(None, gt=0, description="In percent: find the shortest plans that detect it.")
    method: Literal["search", "pairs"] = Field("search", description="pairs treats one of each pair, by lot.")
    arms: Annotated[Texts, BeforeValidator(_arm_names)] = Field(
        [], description="Several treatments: their names, or their number."
    )
    sizes: Counts | None = Field(
        None, description="How many units to treat, in each arm. By default 2 to 5, or all good pairs."
    )
    include: Texts = Field([], description="Units that every set must hold.")
    exclude: Texts = Field([], description="Units that may not be treated. They remain donors.")
    power: float = Field(0.8, ge=0.5, le=0.99, description="The chance of detecting the lift that is claimed.")
    direction: Literal["increase", "decrease"] = Field("increase", description="decrease plans a go-dark test.")
    cost_per_unit: float | None = Field(None, gt=0, description="The cost of each incremental unit of the outcome.")
    budget: float | None = Field(None, gt=0, description="What can be spent. With cost_per_unit it limits the designs.")
    max_share: float = Field(1.0, gt=0, le=1, description="The most of the total outcome that may be treated.")

    @model_validator(mode="after")
    def _can_be_planned(self) -> Self:
        if self.durations is None and self.expected_lift is None:
            raise ValueError("needs durations, such as [14, 28]; or expected_lift, to have them chosen.")
        if self.arms and not 2 <= len(set(self.arms)) == len(self.arms) <= limits.ARMS:
            raise ValueError(f"needs from 2 to {limits.ARMS} different names under arms, such as [search, video].")
        if self.arms and self.method == "pairs":
            raise ValueError("has arms and method: pairs, but a pair has room for one treatment. Remove one.")
        if self.include and (self.arms or self.method == "pairs"):
            raise ValueError("has include, which only a search for one arm can honour. Remove it.")
        return self


class Plan(Strict):
    """What was settled before the test began. `synthcli design` writes it into readout.yaml."""

    periods: int = Field(ge=1, description="The planned length, without any cooldown.")
    detectable_percent: float | None = Field(None, description="The lift that the test was planned to detect.")
    power: float = Field(0.8, ge=0.5, le=0.99, description="The chance with which it was to detect that.")
    looks: int | None = Field(None, ge=1, description="The test may be read, and stopped, every so many periods.")

    @model_validator(mode="after")
    def _has_few_looks(self) -> Self:
        if self.looks and self.periods > self.looks * limits.LOOKS:
            raise ValueError(f"has over {limits.LOOKS} looks. `looks` is the number of periods between two: raise it.")
        return self


def _event_window(value: object) -> object:
    words = [str(item) for item in value] if isinstance(value, list | tuple) else []
    if len(words) != 2 or not all(re.fullmatch(r"[-+]?\d{1,9}", word) for word in words):
        raise ValueError("should be two whole numbers, such as [-5, 5]. The start is 0.")
    first, last = map(int, words)
    if last < max(first, 0):
        raise ValueError("should end at 0 or later, and not before it begins.")
    return [first, last]


EventWindow = Annotated[list[int], BeforeValidator(_event_window)]


def _varied(value: object) -> object:
    if not isinstance(value, list) or not value:
        raise ValueError("should be a list of the values to try, such as [null, log]. null is the default.")
    return value


Varied = Annotated[list[JsonValue], BeforeValidator(_varied)]


class Spec(Strict):
    """A synthetic-control study."""

    name: Text = Field("study", min_length=1, description="By default, the file's stem.")
    description: Text | None = Field(None, description="A sentence for the summary and the report.")
    data: Data
    treatment: Treatment
    donors: Donors = Donors.model_construct()
    estimator: str = Field("auto", description="See `synthcli estimators`.")
    options: dict[str, object] = Field({}, description="The estimator's own options.")
    subgroups: Text | None = Field(
        None, description="A column with one value for each unit: the effect for each value."
    )
    event_window: EventWindow | None = Field(
        None, description="[first, last] of the event times that are shown. The ATT is over their treated cells."
    )
    alternative: Literal["two_sided", "greater", "less"] = Field(
        "two_sided", description="greater or less makes the calibrated test and its bound one-sided."
    )
    alpha: float = Field(0.05, ge=1e-6, lt=1, description="Intervals have level 1 - alpha.")
    seed: int = Field(0, ge=0, description="Seeds every random draw.")
    calibrate: bool = Field(True, description="Add the calibrated interval.")
    checks: Annotated[list[CheckName], BeforeValidator(as_list)] = Field([], description="Falsification checks to run.")
    expect: dict[str, Rule] = Field({}, description="A dotted path into results.json, and its bounds.")
    plots: Plots = Plots.model_construct()
    design: Design | None = None
    plan: Plan | None = None
    vary: dict[str, Varied] = Field({}, description="For `compare`: a dotted key and its values. All combinations run.")

    @model_validator(mode="after")
    def _one_split(self) -> Self:
        if self.subgroups is not None and self.treatment.arms:
            raise ValueError("has both subgroups and treatment.arms. Keep one.")
        if self.plan and self.plan.looks and not self.calibrate:
            raise ValueError(
                "has plan.looks, whose boundaries need the calibration. Remove one, or set calibrate: true."
            )
        return self

    @property
    def has_several_outcomes(self) -> bool:
        return isinstance(self.data.outcome, list)

    def each_outcome(self) -> list[Self]:
        """As a study of each alone would have it. The plots' titles and the plan's lift are the primary one's."""
        if not self.has_several_outcomes:
            return [self]
        untitled = self.plots.model_copy(
            update={"title": None if self.plots.title else self.plots.title, "gap_title": None, "ylabel": None}
        )
        secondary = {"plots": untitled, "plan": self.plan and self.plan.model_copy(update={"detectable_percent": None})}
        return [
            self.model_copy(update={"data": data, "expect": {}, **(secondary if place else {})})
            for place, data in enumerate(self.data.each_outcome())
        ]

    @property
    def side(self) -> int:
        return {"two_sided": 0, "greater": 1, "less": -1}[self.alternative]


class PlanSpec(Spec):
    """A test to plan on history alone."""

    treatment: PlannedTreatment = PlannedTreatment.model_construct()
    design: Design
