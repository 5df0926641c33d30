"""What a check gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from synthcli.support.exhibits import Figure, Notice, Table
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
