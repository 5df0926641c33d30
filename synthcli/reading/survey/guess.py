"""What `init` knows of a study so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from synthcli.support.wording import listing


@dataclass(frozen=True, kw_only=True)
class Guess:
    """What `init` has found out about a file. A field is None, or an empty tuple, for what is not known."""

    layout: str | None = None
    one_series: bool = False  # a long file without units
    unit: str | None = None
    time: tuple[str, ...] = ()
    outcome: str | None = None
    where: Mapping[str, str | None] = field(default_factory=dict)  # further dimensions, and the value to keep of each
    needs_frequency: bool = False
    frequency: str | None = None
    needs_aggregate: bool = False
    aggregate: str | None = None
    column: str | None = None
    start_column: str | None = None
    units: tuple[str, ...] = ()
    needs_start: bool = True
    start: str | None = None
    spend: str | None = None
    is_a_plan: bool = False  # of a test that is still to come, so it needs no treatment

    @property
    def names_the_treated(self) -> bool:
        return bool(self.column or self.start_column or self.units or self.one_series)

    def lacking(self) -> list[str]:
        long = self.layout == "long"
        unknown = {
            "data.unit": long and not self.unit and not self.one_series,
            "data.time": long and not self.time,
            "data.outcome": long and not self.outcome and self.aggregate != "count",
            **{f"data.where.{title}": value is None for title, value in self.where.items()},
            "data.frequency": self.needs_frequency and not self.frequency,
            "data.aggregate": self.needs_aggregate and not self.aggregate,
            "treatment.units": not self.names_the_treated and not self.is_a_plan,
            "treatment.start": self.needs_start and not self.start and not self.is_a_plan,
        }
        return [key for key, lacks in unknown.items() if lacks]

    def describe(self) -> str:
        roles = {
            "unit": self.unit,
            "time": listing(self.time),
            "outcome": self.outcome,
            "treatment": self.column or self.start_column,
            "spend": self.spend,
        }
        return ", ".join(
            [
                "one series" if self.one_series else f"a {self.layout} file",
                *(f"{role} '{name}'" for role, name in roles.items() if name),
            ]
        )
