"""All that a run stores. Its report is made from this alone, so it can be made again without a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from synthcli.panel import Calendar, Measure, Names, Vocabulary
from synthcli.results.document import Common, Document
from synthcli.support.exhibits import Figure, Method, Sentence, Standing, Table


@dataclass(frozen=True, kw_only=True)
class Exhibits:
    """What a report needs besides results.json. The tables' cells are stored as CSV, and the rest in exhibits.json."""

    measure: Measure = Measure()
    names: Names = Names()
    calendar: Calendar = Calendar(periods=())
    methods: Sequence[Method] = ()  # the estimators, and then how their intervals were made
    interval_in_paper: Sentence | None = None  # the calibration's part of methods.tex
    changed_options: Mapping[str, str] = field(default_factory=dict)  # those not at their defaults, in words
    findings: Sequence[str] = ()  # the estimator's
    check_findings: Sequence[str] = ()
    cell_map: Sequence[str] = ()  # lines of fixed width
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()  # those that cannot be made from the tables
    standings: Mapping[str, Standing] = field(default_factory=dict)  # by the topics of the verdicts
    missing: str = ""  # for a run of an earlier release: what it did not store, in whole sentences

    @property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self.calendar, self.names)

    def table(self, name: str) -> Table:
        return {table.name: table for table in self.tables}[name]


@dataclass(frozen=True)
class Run:
    """All that is stored of a run.

    The exhibits are made on first use, so a caller who wants only the numbers does not wait for them.
    """

    document: Document
    make_exhibits: Callable[[], Exhibits]
    files: Mapping[str, bytes] = field(default_factory=dict)  # more of them, by their names
    parts: Mapping[str, "Run"] = field(default_factory=dict)  # with several outcomes: each one's run, by its folder

    @cached_property
    def exhibits(self) -> Exhibits:
        return self.make_exhibits()

    @cached_property
    def common(self) -> Common:
        return Common.model_validate(self.document)
