"""The part of results.json that is about doses."""

from synthcli.results.estimates import AverageEffect, IntervalEstimate
from synthcli.support.records import Omitted, Record


class DoseGroup(AverageEffect):
    """The treated cells with a similar dose."""

    dose: float  # their mean
    lowest: float
    highest: float
    n_units: int


class DoseResponse(Record):
    """How the effect depends on the dose. Effects are on the scale of the ATT."""

    column: str
    mean: float
    per_unit: IntervalEstimate  # the sum of the gaps over the sum of the doses
    slope: IntervalEstimate  # of the gaps on the dose, among the treated
    change_in_per_unit: IntervalEstimate  # `per_unit` in the higher half of the doses, less that in the lower half
    curve: list[DoseGroup]


class DoseRecord(Record):
    dose: Omitted[DoseResponse] = None
