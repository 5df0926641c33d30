"""The result of a check."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from synthcli.panel import Measure
from synthcli.support.exhibits import OUTCOME, Figure, Notice, Table
from synthcli.support.records import Record


@dataclass(frozen=True, kw_only=True)
class Check:
    summary: Record | None  # with None, a notice says why
    finding: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    notices: Sequence[Notice] = ()


def not_run(check: str, reason: str, notices: Sequence[Notice] = ()) -> Check:
    return Check(summary=None, notices=[*notices, Notice("check_not_run", f"The check {check} did not run: {reason}")])


def gap_axis(measure: Measure, words: str = "gap in") -> str:
    """The label for gaps that are drawn on the scale of the study's own plots."""
    return replace(measure, fitted=OUTCOME, unit="").shown_axis(words)
