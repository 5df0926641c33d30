"""The `donors` section of a spec."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
)

from synthcli.support.strict import Strict, Text, Texts


def _not_yet_treated(value: object) -> object:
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
