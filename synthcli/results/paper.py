"""Tables of estimates as journals print them: a column for each study, with standard errors beneath the estimates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from synthcli.inference.summary import Sample
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.headline import HeadlineRecord
from synthcli.results.page import PaperTable
from synthcli.results.rounding import Rounding, to_digits
from synthcli.support.wording import p_figure, percent

_CALIBRATED = (
    "Standard errors are in parentheses. Each is that of a normal error whose interval would be as wide as the "
    "calibrated one."
)
_UNCALIBRATED = "Standard errors are in parentheses. They and the intervals are the method's own, and not calibrated."


@dataclass(frozen=True)
class PaperColumn:
    """One study. Each figure and each fact is under the label of its row."""

    heading: str
    figures: Mapping[str, IntervalEstimate]
    facts: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, heading: str, record: HeadlineRecord, scale_note: str, side: int) -> Self:
        """The average effect with the interval that is reported, and the size of the study."""
        att = reported_att(record, side)
        facts = {"p-value": p_figure(att.p_value, record.n_placebos), "Pre-period RMSE": to_digits(record.pre_rmse, 3)}
        return cls(heading, {f"Average effect{scale_note}": att}, facts | sample_facts(record.sample))

    def adding(self, figures: Mapping[str, IntervalEstimate]) -> Self:
        return replace(self, figures={**self.figures, **figures})

    def with_facts(self, facts: Mapping[str, str]) -> Self:
        """The column with more facts. The new facts follow the p-value."""
        return replace(self, facts={"p-value": self.facts.get("p-value", ""), **facts, **self.facts})


def reported_att(record: HeadlineRecord, side: int) -> IntervalEstimate:
    """The average effect with the interval that is reported. A method's own is two-sided whatever the `side`."""
    interval = record.intervals.reported
    if interval is None:
        return IntervalEstimate.between(record.att)
    side = side if record.calibration else 0
    return IntervalEstimate.between(*record.with_bounds, interval.level, interval.p_value, side)


def sample_facts(sample: Sample | None) -> dict[str, str]:
    """The numbers of units and periods, for a paper's table. Runs of earlier releases did not store their sample."""
    if sample is None:
        return {}
    donors = " to ".join(f"{n:,}" for n in sorted({sample.fewest_donors, sample.most_donors}))
    return {
        "Treated units": f"{sample.n_treated:,}",
        "Control units": donors,
        "Periods": f"{sample.n_periods:,}",
        "Treated observations": f"{sample.n_cells:,}",
    }


def estimates_table(
    caption: str, columns: Sequence[PaperColumn], note: str, *, calibrated: bool, side: int = 0
) -> PaperTable:
    """A paper's table with one column for each estimate.

    A cell is empty where a column lacks the figure or the fact of its row.
    """
    rows = []
    for label in dict.fromkeys(label for column in columns for label in column.figures):
        rows += figure_rows(label, [column.figures.get(label) for column in columns])
    labels = dict.fromkeys(label for column in columns for label, text in column.facts.items() if text)
    facts = [[label, *(column.facts.get(label, "") for column in columns)] for label in labels]
    levels = [figure.level for column in columns for figure in column.figures.values() if not math.isnan(figure.level)]
    if levels:
        kind = f"{percent(min(levels))} {'one-sided bounds' if side and calibrated else 'intervals'}"
        note = f"{errors_note(calibrated=calibrated)} {kind} are in brackets. {note}"
    return PaperTable(
        caption, ["", *(column.heading for column in columns)], rows, note, facts, has_studies_across=True
    )


def errors_note(*, calibrated: bool) -> str:
    return _CALIBRATED if calibrated else _UNCALIBRATED


def figure_rows(label: str, figures: Sequence[IntervalEstimate | None]) -> list[list[str]]:
    """The row of estimates, and beneath it those of their standard errors and intervals, if any has one."""
    estimates, *beneath = zip(*(figure_cells(figure) if figure else ("", "", "") for figure in figures))
    return [[label, *estimates], *(["", *cells] for cells in beneath if any(cells))]


def figure_cells(figure: IntervalEstimate) -> tuple[str, str, str]:
    """The estimate, its standard error in parentheses and its interval in brackets, all with the same decimals."""
    write = Rounding.for_paper(figure.estimate, figure.standard_error)
    estimate = "" if math.isnan(figure.estimate) else write(figure.estimate)
    if not figure.upper > figure.lower:
        return estimate, "", ""
    return estimate, f"({write(figure.standard_error)})", f"[{write(figure.lower)}, {write(figure.upper)}]"
