"""Where the rows come from: a file or a query, and any others that are joined to it."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from synthcli.support.strict import Strict, Text, Texts, as_list

FROM_VARIABLE = "env:"
USUAL_VARIABLE = f"{FROM_VARIABLE}WAREHOUSE_URL"  # in a spec that we write, in place of an address
FILE_DATABASE = re.compile(r"(?P<kind>(sqlite|duckdb)(\+\w+)?:///)(?P<path>(?!file:|:memory:).+)")


def _database(value: object) -> object:
    """Checks the value of `database`. The message must not quote the value, which may hold a password."""
    if not isinstance(value, str) or not re.fullmatch(rf"{FROM_VARIABLE} ?[A-Za-z_]\w*|[\w+]+://.*", value.strip()):
        raise ValueError("should be a SQLAlchemy URL, or env:NAME for the environment variable that holds one.")
    return value.strip()


Database = Annotated[str, BeforeValidator(_database)]


class Reading(Strict):
    """How to read a file, where that cannot be seen from the file; or the query that takes its place."""

    encoding: str | None = Field(None, description="Such as cp1250; by default, detected.")
    delimiter: str | None = Field(None, description="One character, or tab; by default, detected.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark; by default, detected.")
    header_row: int | None = Field(
        None, ge=1, description="The line that holds the column names; by default, detected."
    )
    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    escaped: bool | None = Field(None, description="An apostrophe before =, +, - or @ only keeps the cell as text.")
    time_format: str | None = Field(None, description="Such as %d/%m/%Y, where the periods are ambiguous.")
    database: Database | None = Field(
        None, repr=False, description="With query, in place of path: a SQLAlchemy URL, or env:NAME for a variable."
    )
    query: Text | None = Field(None, description="One SELECT statement, which is sent as it is written.")

    @model_validator(mode="before")
    @classmethod
    def _a_databases_numbers_have_a_point(cls, values: object) -> object:
        has_query = isinstance(values, dict) and values.get("query") is not None
        return {**values, "decimal": values.get("decimal") or "."} if isinstance(values, dict) and has_query else values


def _on(value: object) -> object:
    names = list(value.values()) if isinstance(value, dict) else as_list(value)
    if not names or not isinstance(names, list) or not all(isinstance(name, str | int) for name in names):
        raise ValueError("should be a column that both files have, a list of them, or `ours: theirs` pairs.")
    return value


class Join(Reading):
    """Another file or query, with at most one row for each value of `on`."""

    path: Text | None = None
    on: Annotated[Texts | dict[str, Text], BeforeValidator(_on)]

    @property
    def keys(self) -> dict[str, str]:
        """The main file's columns, each with the other file's."""
        return self.on if isinstance(self.on, dict) else {name: name for name in self.on}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.path is None) == (self.query is None) or (self.path is not None and self.database is not None):
            raise ValueError("needs either path, or query with its database.")
        return self


def _with_key_on(value: object) -> object:
    """Restores the key `on`. Other readers of YAML take the key `on` for true."""
    return (
        {"on" if key == "True" else key: setting for key, setting in value.items()}
        if isinstance(value, dict)
        else value
    )


Joined = Annotated[Join, BeforeValidator(_with_key_on)]
