"""`treatment.dose`, or a `treatment.spend` that differed between the units: how does the effect depend on it?"""

import math

import numpy as np

from synthcli.inference.request import Request
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.questions.doses.doses import additional_doses, by_unit
from synthcli.questions.doses.record import DoseRecord
from synthcli.questions.doses.response import Response
from synthcli.questions.doses.section import dose_section
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.reading.request import Columns
from synthcli.results.page import Section
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing

_DOSE, _SPEND = "treatment.dose", "treatment.spend"
# Spend gets a curve if so many units were treated, and the largest addition is so many times the smallest.
_FEWEST_FOR_SPEND, _SPREAD_OF_SPEND = 4, 1.5


class Doses(Question[Request, DoseRecord]):
    Results = DoseRecord
    warning_codes = ("dose_missing", "dose_does_not_vary")

    @property
    def is_asked(self) -> bool:
        treatment = self.request.treatment
        return treatment.dose is not None or (treatment.spend is not None and not treatment.arms)

    @property
    def columns(self) -> Columns:
        """The column of the dose.

        A dose such as a tax rate is averaged over a period's rows, and spend is added up.
        """
        treatment = self.request.treatment
        if treatment.dose is None:
            return Columns()
        return Columns(amounts={_DOSE: treatment.dose}, averaged=[] if treatment.dose == treatment.spend else [_DOSE])

    def answer(self, study: AnalysedStudy) -> Answer:
        treatment, calibration = self.request.treatment, study.analysis.calibrator
        key = _SPEND if treatment.dose is None else _DOSE
        weights = calibration.att.weights
        doses = {c: additional_doses(calibration.blocks[c], key) for c in weights}
        lacking = [cell for c in weights for cell in _lacking(calibration.blocks[c], doses[c], weights[c])]
        if lacking:
            message = f"{_DOSE} is missing for {listing(sorted(lacking), 4)}, so there is no dose response. Fill it in."
            return Answer(DoseRecord(), [Notice("dose_missing", message)] if key == _DOSE else [])
        if key == _SPEND or treatment.cooldown:  # its effect need not come in the period in which it was given
            doses = {c: by_unit(cohort_doses, weights[c]) for c, cohort_doses in doses.items()}

        response = Response.of(calibration, doses)
        if key == _SPEND and not _differs_by_unit(response):
            return Answer(DoseRecord())
        record = response.record(str(treatment.dose or treatment.spend))
        notices = []
        if math.isnan(record.slope.estimate):
            message = f"{record.column} is the same in every treated cell, so the effect has no slope. Check {_DOSE}."
            notices.append(Notice("dose_does_not_vary", message))
        return Answer(DoseRecord(dose=record), notices)

    def show(self, record: DoseRecord, study: StoredStudy) -> Section:
        return dose_section(record.dose, study) if record.dose else Section()


def _lacking(block: Block, doses: Array, weights: Array) -> list[str]:
    cells = np.argwhere(np.isnan(doses) & (weights > 0))
    return [f"{block.units[unit]} in {block.periods[period]}" for period, unit in cells]


def _differs_by_unit(response: Response) -> bool:
    """Whether enough units all spent more than usual, or all less, and by amounts that differ."""
    cells = response.calibration.att
    doses = response.doses_in(cells)
    doses = doses * np.sign(response.mean_dose(cells))
    n_units = sum(block.n_treated for block in response.calibration.blocks)
    return n_units >= _FEWEST_FOR_SPEND and 0 < _SPREAD_OF_SPEND * doses.min() <= doses.max()
