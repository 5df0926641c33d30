"""The `plan` section of a spec."""

from typing import Self

from pydantic import Field, model_validator

from synthcli.inference.request import Request
from synthcli.support import limits
from synthcli.support.strict import Strict


class Plan(Strict):
    """What was settled before the test began. `synthcli design` writes it into readout.yaml."""

    periods: int = Field(ge=1, description="The planned length, without any cooldown.")
    detectable_percent: float | None = Field(None, description="The lift that the test was planned to detect.")
    power: float = Field(0.8, ge=0.5, le=0.99, description="The chance with which it was to detect that.")
    looks: int | None = Field(None, ge=1, description="The test may be read, and stopped, every so many periods.")

    @model_validator(mode="after")
    def _has_few_looks(self) -> Self:
        if self.looks and self.periods > self.looks * limits.LOOKS:
            raise ValueError(f"has over {limits.LOOKS} looks. `looks` is the number of periods between two: raise it.")
        return self


class LooksToPlan(Plan):
    """The looks of a test that is being planned. In a spec for planning, the length is still to be chosen."""

    periods: int = Field(1, ge=1, description="It is not used: design.durations has the lengths.")


class PlanSettings(Request):
    plan: Plan | None = None

    @model_validator(mode="after")
    def _looks_are_calibrated(self) -> Self:
        if self.plan and self.plan.looks and not self.calibrate:
            raise ValueError(
                "has plan.looks, whose boundaries need the calibration. Remove one, or set calibrate: true."
            )
        return self

    @property
    def reading_interval(self) -> int | None:
        return self.plan.looks if self.plan else None

    def for_secondary_outcome(self) -> Self:
        """The request without the lift that the test was planned to detect, which is that of the primary outcome."""
        plan = self.plan and self.plan.model_copy(update={"detectable_percent": None})
        return super().for_secondary_outcome().model_copy(update={"plan": plan})
