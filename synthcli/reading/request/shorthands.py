"""Short forms that several keys of a spec accept."""

from typing import Annotated

from pydantic import (
    BeforeValidator,
)

from synthcli.support.strict import Texts


def _choices(value: object) -> object:
    if value is None or value == [] or value == "FILL IN":
        raise ValueError("has no value. Give the one to keep, or a list of them.")
    return value if isinstance(value, list | dict) else [value]


def by_column(value: object) -> object:
    """Reads a name by itself as an entry for that column."""
    return {"column": value} if isinstance(value, str | int | float) else value


Choices = Annotated[Texts, BeforeValidator(_choices)]
