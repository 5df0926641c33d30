"""What both forms of `sc` share: the options, the advice and the citation."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from synthcli.engines.linear.engine import LinearOptions
from synthcli.reading.request import Predictors

WHEN = "Treated units that lie among their donors; weights that are easy to explain; predictors."
CITATION = "Abadie, Diamond and Hainmueller (2010), Journal of the American Statistical Association 105(490)."
_RULES = ("nested", "regression", "equal")


def _rule_or_list(value: object) -> object:
    """Checks the value of `predictor_weights`.

    Checked here, so that a mistake gets one message and not one for each form that it might have had.
    """
    if value is None or value in _RULES:
        return value
    try:
        weights = [float(item) for item in value] if isinstance(value, list) else []
    except (TypeError, ValueError):
        weights = []
    if not any(weights) or not all(0 <= weight < math.inf for weight in weights):
        raise ValueError("should be nested, regression, equal, or a list of numbers that are not negative, nor all 0.")
    return weights


PredictorWeights = Annotated[
    Literal["nested", "regression", "equal"] | list[float] | None, BeforeValidator(_rule_or_list)
]


class ScOptions(LinearOptions):
    fixed_effects: bool = Field(False, description="Take each unit's pre-period mean out first.")
    predictors: Predictors = Field([], description="Match on these means, each over its window, as Abadie does.")
    predictor_weights: PredictorWeights = Field(
        None, description="nested (the default with predictors), regression (Stata's), equal, or one number for each."
    )
    restarts: int = Field(3, ge=1, le=100, description="Searches for the nested weights. The best is kept.")

    @model_validator(mode="after")
    def _weights_suit_predictors(self) -> Self:
        weights = self.predictor_weights
        if weights is not None and not self.predictors:
            raise ValueError("has predictor_weights, but no predictors. List them, or remove it.")
        if isinstance(weights, list) and len(weights) != len(self.predictors):
            raise ValueError(
                f"has {len(weights)} predictor_weights for {len(self.predictors)} predictors. Give one for each."
            )
        return self
