"""What a check gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from synthcli.inference.analysis import Analysis
from synthcli.support.exhibits import Figure, Notice, Table

OVER_REJECTS = "On real panels this test finds effects that are not there more often than it should."


@dataclass(frozen=True, kw_only=True)
class Check:
    summary: Mapping[str, object] | None  # with None, a notice says why
    finding: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    notices: Sequence[Notice] = ()


def not_run(check: str, reason: str, notices: Sequence[Notice] = ()) -> Check:
    return Check(summary=None, notices=[*notices, Notice("check_not_run", f"The check {check} did not run: {reason}")])


def why_not_over_time(analysis: Analysis) -> str | None:
    """A test that compares periods needs one start."""
    if analysis.design == "staggered":
        return "it needs one start for all treated units. Study each cohort alone, with the others in donors.exclude."
    return None
