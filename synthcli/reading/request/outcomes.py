"""The entries of `data.outcome`, where it lists several outcomes."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    ValidationError,
    model_serializer,
)

from synthcli.reading.request.shorthands import by_column
from synthcli.support import limits
from synthcli.support.strict import OrText, Strict, Text


class Outcome(Strict):
    """One of several outcomes. Each key is as under `data`, and takes its place for this outcome."""

    column: Text
    label: Text | None = None
    measured_in: Text | None = None
    per: Text | None = None
    transform: Literal["log", "log1p"] | None = None
    logged: bool | None = None
    adds_up: bool | None = None
    aggregate: Literal["sum", "mean"] | None = None

    @model_serializer
    def given(self) -> dict[str, object]:
        """The keys that this entry sets. A key that is null differs from one that is absent."""
        return {key: value for key, value in self if key in self.model_fields_set}


def _outcomes(value: object) -> object:
    if not isinstance(value, list | dict):
        return value
    try:
        outcomes = [Outcome.model_validate(by_column(item)) for item in ([value] if isinstance(value, dict) else value)]
    except ValidationError as error:
        problem = error.errors()[0]
        raise ValueError(
            f"has an entry that cannot be used ({': '.join(map(str, [*problem['loc'], problem['msg']]))}). Each is a "
            f"column's name, or has the keys {', '.join(Outcome.model_fields)}."
        ) from error
    names = [outcome.label or outcome.column for outcome in outcomes]
    if not 0 < len(names) <= limits.OUTCOMES:
        raise ValueError(f"lists {len(names):,} outcomes. Give from 1 to {limits.OUTCOMES}.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"lists '{repeated[0]}' twice. Remove one, or give it a label of its own.")
    return outcomes


Outcomes = Annotated[Text | list[Annotated[Outcome, OrText()]], BeforeValidator(_outcomes)]
