"""The keys of a spec."""

import math
import re
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, create_model, model_validator

from synthcli.inference.planning.request import Design
from synthcli.inference.request import Request
from synthcli.questions import QUESTIONS
from synthcli.questions.looks.settings import LooksToPlan
from synthcli.reading.request import PlannedTreatment
from synthcli.support.strict import Strict, Text, as_list

CheckName = Literal["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]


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


def _varied(value: object) -> object:
    if not isinstance(value, list) or not value:
        raise ValueError("should be a list of the values to try, such as [null, log]. null is the default.")
    return value


Varied = Annotated[list[JsonValue], BeforeValidator(_varied)]


if TYPE_CHECKING:
    _EveryQuestion = Request
else:
    _added = dict.fromkeys(question.Settings for question in QUESTIONS if question.Settings is not Request)
    _EveryQuestion = create_model("EveryQuestion", __base__=tuple(_added))


class Spec(_EveryQuestion):
    """A synthetic-control study."""

    checks: Annotated[list[CheckName], BeforeValidator(as_list)] = Field([], description="Falsification checks to run.")
    expect: dict[str, Rule] = Field({}, description="A dotted path into results.json, and its bounds.")
    vary: dict[str, Varied] = Field({}, description="For `compare`: a dotted key and its values. All combinations run.")

    @property
    def has_several_outcomes(self) -> bool:
        return isinstance(self.data.outcome, list)

    def each_outcome(self) -> list[Self]:
        """The spec that a study of each outcome alone would have, the primary one first."""
        if not self.has_several_outcomes:
            return [self]
        return [
            (self.for_secondary_outcome() if place else self).model_copy(update={"data": data, "expect": {}})
            for place, data in enumerate(self.data.each_outcome())
        ]


class PlanSpec(Spec):
    """A test to plan on history alone."""

    treatment: PlannedTreatment = PlannedTreatment.model_construct()
    design: Design
    plan: LooksToPlan | None = None
