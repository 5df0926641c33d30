"""The interface between a question and everything else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from synthcli.inference.analysis import Analysis
from synthcli.inference.preparation import Prepared
from synthcli.inference.request import Request
from synthcli.inference.summary import Summary
from synthcli.panel import Assignment, Panel
from synthcli.reading.request import Columns
from synthcli.results.page import Section
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Notice
from synthcli.support.records import Record
from synthcli.support.workers import Workers

SettingsT = TypeVar("SettingsT", bound=Request)
RecordT = TypeVar("RecordT", bound=Record)


@dataclass(frozen=True, kw_only=True)
class AnalysedStudy:
    """A fitted study, with all that a question needs in order to fit more."""

    panel: Panel
    assignment: Assignment
    prepared: Prepared
    analysis: Analysis  # two-sided in any case
    summary: Summary  # as it is reported
    workers: Workers
    notices: Sequence[Notice]  # so far
    gated_paths: Sequence[str]  # those that the spec's `expect` has rules on

    def new_notices(self, about: str, notices: Sequence[Notice]) -> list[Notice]:
        """The warnings of another fit that the study itself did not give, each saying what it is about."""
        return [Notice(notice.code, f"{about}: {notice.message}") for notice in notices if notice not in self.notices]


class Question(ABC, Generic[SettingsT, RecordT]):
    """Something that a spec can ask of a fitted study."""

    Settings: ClassVar[type[Request]] = Request  # a subclass adds the question's keys to the spec
    Results: ClassVar[type[Record]]  # its keys in results.json, which are absent where it is not asked
    warning_codes: ClassVar[Sequence[str]] = ()

    def __init__(self, request: SettingsT) -> None:
        self.request = request

    @property
    @abstractmethod
    def is_asked(self) -> bool: ...

    @property
    def columns(self) -> Columns:
        """The columns to read beside the outcome. They become the panel's `amounts` and `attributes`."""
        return Columns()

    def check(self, panel: Panel) -> list[Notice]:
        """Refuse or warn about the data before any fit. It is called whether or not the question is asked."""
        return []

    @abstractmethod
    def answer(self, study: AnalysedStudy) -> Answer: ...

    def answer_in_comparison(self, study: Summary) -> RecordT | None:
        """The record for one estimator of a comparison, if it can be had without another fit."""
        return None

    @abstractmethod
    def show(self, record: RecordT, study: StoredStudy) -> Section:
        """The question's section of the report, made from the stored run alone."""


AnyQuestion = Question[Any, Any]  # each question has types of its own for its settings and its record
