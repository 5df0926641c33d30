"""The `design` section of a spec."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from synthcli.support import limits
from synthcli.support.strict import OrOne, Strict, Texts, as_list

USUAL_SIZES = (2, 3, 4, 5)  # of the sets that a search tries
_Count = Annotated[int, Field(ge=1)]
Counts = Annotated[list[_Count], Field(min_length=1), BeforeValidator(as_list), OrOne()]


def _arm_names(value: object) -> object:
    """The names of the arms. A number stands for so many arms."""
    is_count = isinstance(value, str | int) and re.fullmatch(r"\d\d?", str(value))
    return [chr(ord("A") + place) for place in range(int(str(value)))] if is_count else value


class Design(Strict):
    """The test to plan, for `synthcli power` and `synthcli design`."""

    durations: Counts | None = Field(None, description="How many periods the test might run.")
    expected_lift: float | None = Field(None, gt=0, description="In percent: find the shortest plans that detect it.")
    method: Literal["search", "pairs"] = Field("search", description="pairs treats one of each pair, at random.")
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
            raise ValueError("has include, which works only in a search for one arm. Remove it.")
        return self
