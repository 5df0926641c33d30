"""The `treatment` section of a spec."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from synthcli.reading.request.shorthands import Choices
from synthcli.support import limits
from synthcli.support.strict import Strict, Text, Texts, as_list


def _units(value: object) -> object:
    if isinstance(value, list):  # [Norland, Ash] is one unit, where several columns name it
        value = [" / ".join(map(str, item)) if isinstance(item, list) and len(item) > 1 else item for item in value]
    items = list(value.values()) if isinstance(value, dict) else as_list(value)
    if not isinstance(items, list) or any(isinstance(item, list | dict) for item in items):
        raise ValueError("should be a list of units, or `unit: start` pairs.")
    if None in items:
        raise ValueError("has an empty entry. Give each unit a name, and in `unit: start` pairs a start.")
    return value


Units = Annotated[Texts | dict[str, Text], BeforeValidator(_units)]


def _cost(value: float) -> float:
    if not value:
        raise ValueError("is 0, which gives no return. Remove it, or give the amount: negative if it was saved.")
    return value


def _strata(value: object) -> object:
    if not isinstance(value, list | dict):
        return value
    are_lists = isinstance(value, list) and value and all(isinstance(stratum, list) for stratum in value)
    if not are_lists or any(isinstance(unit, list | dict | None) for stratum in value for unit in stratum):
        raise ValueError("should be a column, or lists of units such as [[Lyon, Metz], [Nice, Pau]].")
    return value


Strata = Annotated[Text | list[list[Text]], BeforeValidator(_strata)]
Cost = Annotated[float, AfterValidator(_cost)]


class Treatment(Strict):
    units: Units | None = Field(None, description="The treated units; or each with its own start, as unit: period.")
    arms: dict[str, Units] | None = Field(
        None, description="Each arm's name, and its units. They start together, or as `unit: start` or a column says."
    )
    start: Text | None = Field(None, description="The first treated period. Given alone, it is that of every unit.")
    column: Text | None = Field(
        None,
        description="In place of units: a 0/1 column, which may switch off and on. With start, it marks the units.",
    )
    value: Text | None = Field(None, description="The value in column that marks the treated, where it is not 0/1.")
    start_column: Text | None = Field(
        None, description="In place of units: a column with each unit's start; empty or 0 for never."
    )
    dose: Text | None = Field(
        None,
        description="A column of intensities. By default, a unit is treated where it is above 0.",
    )
    eligible: dict[str, Choices] = Field(
        {}, description="For triple differences: the rows of each unit that the treatment reaches, as `column: value`."
    )
    end: Text | None = Field(None, description="The last period that counts toward the effect.")
    washout: int = Field(0, ge=0, description="Periods just before each start that neither fit nor count.")
    cluster: Text | None = Field(None, description="A column, such as state, of which whole values were treated.")
    strata: Strata | None = Field(
        None, description="Treatment was assigned at random within these: a column, or a list of each one's units."
    )
    spend: Text | None = Field(None, description="In place of cost: a column with what was spent.")
    cooldown: int = Field(0, ge=0, description="Periods after the end whose effect still counts.")
    currency: Text | None = Field(None, description="A label for money, such as EUR.")
    cost: Cost | None = Field(
        None, description="What the treatment cost, in all; negative for spending that was saved."
    )
    pool: Literal["each", "mean"] | None = Field(
        None, description="Fit every treated unit, or their mean. By default, the method's own way."
    )

    @property
    def named_units(self) -> list[str]:
        return list(self.units or [name for names in (self.arms or {}).values() for name in names])

    @property
    def marking_column(self) -> str | None:
        """The column that says in which cells the treatment is on."""
        if self.column is not None or self.named_units or self.start_column is not None:
            return self.column
        return self.dose

    @property
    def is_for_all(self) -> bool:
        """Whether nothing says which units are treated, so that all of them are."""
        return not self.named_units and self.marking_column is None and self.start_column is None

    @property
    def own_starts(self) -> dict[str, str]:
        """The starts that the spec gives unit by unit, under `units` or in the arms."""
        mappings = [units for units in (self.units, *(self.arms or {}).values()) if isinstance(units, dict)]
        return {unit: start for units in mappings for unit, start in units.items()}

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.value is not None and self.column is None:
            raise ValueError("has value, which needs column: the one that holds it.")
        if self.cost is not None and self.spend is not None:
            raise ValueError("has both cost and spend. Keep one.")
        if self.arms is not None and (not 2 <= len(self.arms) <= limits.ARMS or not all(map(all, self.arms.items()))):
            raise ValueError(f"needs from 2 to {limits.ARMS} arms, each with a name and units. For one, use units.")
        if len({type(units) for units in (self.arms or {}).values()}) > 1:
            raise ValueError("gives the units of some arms their own starts, and not of others. Do so for all or none.")
        return self

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.cooldown and self.end is None and self.marking_column is None:
            raise ValueError("has cooldown, which needs end: the last period of the treatment itself.")
        ways = [key for key in ("units", "arms", "column", "start_column") if getattr(self, key) not in (None, [], {})]
        arms_are_lists = all(isinstance(units, list) for units in (self.arms or {}).values())
        if len(ways) > 1 and self.arms and arms_are_lists and not (isinstance(self.units, list) and self.units):
            ways.remove("arms")  # they only name each arm's units, and the other key gives the starts
        if len(ways) > 1:
            raise ValueError(f"has both {ways[0]} and {ways[1]}. Keep one.")
        own_starts = bool(self.own_starts) or self.start_column is not None
        if own_starts and self.start is not None:
            raise ValueError("gives each unit its own start, and also has start. Remove start.")
        if not ways and self.dose is None and (self.start is None or self.units is not None):
            raise ValueError(
                "needs units and start, units with a start each, column, start_column or dose. If everything is "
                "treated at once, start is enough."
            )
        if self.marking_column is None and not own_starts and self.start is None:
            raise ValueError("needs units and start, but has no start. Set it to the first treated period.")
        return self


class PlannedTreatment(Treatment):
    """The treatment of a test that is still to come. If it has a start, the history ends there."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.units and self.arms:
            raise ValueError("has both units and arms. Keep one.")
        if self.own_starts or self.column is not None or self.start_column is not None:
            raise ValueError("must give a planned test's units as a list, with no column and no start for each.")
        if self.dose is not None or self.eligible:
            raise ValueError("has dose or eligible, which a plan cannot use. Remove it.")
        return self
