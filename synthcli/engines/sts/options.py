"""The options of `sts`."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from synthcli.support.strict import OrOne, Strict, as_list

_PARTS = (
    "noise|short_deviation|long_deviation|random_walk|damped_trend|bending_trend|changing_season|straight_trend|"
    "steady_growth|any_holiday|each_holiday|around_holidays|mean_of_donors|each_donor"
)
_NAMED_PARTS = r"(daily|weekly|yearly|season_[\d.]+)(_detail)?|control .+"


def _known_parts(variances: dict[str, float]) -> dict[str, float]:
    for name in variances:
        if not re.fullmatch(f"{_PARTS}|{_NAMED_PARTS}", name):
            raise ValueError(f"has '{name}', which is not a part of the model. A run lists them in details.variances.")
    return variances


Seasons = Annotated[list[Annotated[float, Field(ge=2, le=100_000)]], BeforeValidator(as_list), OrOne()]
Variances = Annotated[dict[str, Annotated[float, Field(ge=0, le=1e6)]], AfterValidator(_known_parts)]


class StsOptions(Strict):
    seasons: Seasons | None = Field(
        None, description="The length of each season in periods, such as [7, 365.25]. By default, found from the dates."
    )
    log: bool | None = Field(
        None, description="Whether the parts multiply instead of adding up. By default, whichever fits better."
    )
    variances: Variances = Field({}, description="Variances to fix, by their part's name. The others are estimated.")
