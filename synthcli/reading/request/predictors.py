"""The predictors that an estimator can be asked to match on."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from synthcli.reading.request.shorthands import by_column
from synthcli.support.strict import OrOne, OrText, Strict, Text, as_list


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


_Predictor = Annotated[PredictorRequest, BeforeValidator(by_column), OrText()]
Predictors = Annotated[list[_Predictor], BeforeValidator(_predictors), OrOne()]
