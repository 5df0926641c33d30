"""What people read of a result. The terminal, the report and summary.md show the same page."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from synthcli.results.excerpt import excerpt
from synthcli.support.codes import ABOUT_THE_OWN_INTERVAL
from synthcli.support.exhibits import (
    STATUSES,
    Assessment,
    Chart,
    Figure,
    Method,
    Sentence,
    Standing,
    Status,
    Table,
    worst,
)
from synthcli.support.wording import count, in_words

Facts = Sequence[tuple[str, str]]  # each a name and its value
DO_NOT_RELY = "verdicts"  # the name of the sentence on poor verdicts, which is part of every answer
_TALLIES = {  # for one check, and for several
    "poor": ("is poor", "are poor"),
    "caution": ("calls for caution", "call for caution"),
    "unknown": ("could not be made", "could not be made"),
    "good": ("is good", "are good"),
}


@dataclass(frozen=True)
class Tile:
    """One headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class UnitView:
    """One treated unit by itself, for a reader of the report to choose."""

    name: str
    finding: str
    chart: Chart


@dataclass(frozen=True)
class PaperTable:
    """A LaTeX table. Its first column is text, and the others are figures."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str
    last_rows: Sequence[Sequence[str]] = ()  # which stay under any rows that a section adds
    has_studies_across: bool = False  # so that too many columns can be continued in another table
    has_text: bool = False  # its second column is text too, and may take several lines

    @classmethod
    def of(cls, table: Table, caption: str, note: str) -> Self:
        shown = excerpt(table, None)
        return cls(caption, shown.header, shown.rows, note)


@dataclass(frozen=True)
class Paragraph:
    """A paragraph with its citations, for methods.tex and references.bib."""

    sentences: Sequence[Sentence]
    last: Sentence  # which stays after any sentences that a section adds
    references: Mapping[str, str]  # every BibTeX entry that a sentence may cite, by its key

    @property
    def bibtex(self) -> str:
        cited = {key for sentence in (*self.sentences, self.last) for key in sentence.cites}
        return "\n\n".join(entry for key, entry in self.references.items() if key in cited) + "\n"

    def adding(self, sentences: Sequence[Sentence]) -> Self:
        return replace(self, sentences=[*self.sentences, *sentences])


@dataclass(frozen=True)
class Page:
    title: str
    sentences: Mapping[str, str]  # the answer and its explanation, each under a name by which a section can reword it
    in_answer: Sequence[str] = ()  # the names of the sentences that come first and stand out; by default the first
    description: str = ""
    tiles: Sequence[Tile] = ()
    verdicts: Sequence[Assessment] = ()
    standings: Mapping[str, Standing] = field(default_factory=dict)  # by the topics of the verdicts
    facts: Facts = ()
    data_facts: Facts = ()  # how the data was read
    cell_map: Sequence[str] = ()  # lines of fixed width
    notes: Sequence[str] = ()
    asked_for: Sequence[str] = ()  # those of the notes that answer the spec's checks
    technical: Facts = ()  # facts for specialists
    methods: Sequence[Method] = ()
    whole: Sequence[str] = ()  # tables to show in full, with the finding
    leading: Sequence[str] = ()  # figures for every reader, in order; the first comes right after the finding
    links: Mapping[str, str] = field(default_factory=dict)  # to other reports of the run, by their names
    paper: PaperTable | None = None
    more_for_paper: Mapping[str, PaperTable] = field(default_factory=dict)  # by the names of their files
    for_methods: Paragraph | None = None

    @property
    def answer(self) -> str:
        return " ".join(filter(None, (self.sentences.get(name) for name in self._answer_names)))

    @property
    def explanation(self) -> str:
        return " ".join(text for name, text in self.sentences.items() if text and name not in self._answer_names)

    @property
    def overall_status(self) -> Status:
        """The worst verdict. A result is not called good if most of its checks could not be made."""
        known = [verdict.status for verdict in self.verdicts if verdict.status != "unknown"]
        status = worst(known) if known else "unknown"
        return "unknown" if status == "good" and 2 * len(known) <= len(self.verdicts) else status

    @property
    def tally(self) -> str:
        """How the verdicts came out, in one sentence."""
        counts = Counter(verdict.status for verdict in self.verdicts)
        if set(counts) == {"good"}:
            return f"All {len(self.verdicts)} checks are good."
        parts = [f"{counts[status]} {_TALLIES[status][counts[status] > 1]}" for status in STATUSES if counts[status]]
        return f"Of {count(len(self.verdicts), 'check')}, {in_words(parts)}."

    @property
    def _answer_names(self) -> Sequence[str]:
        return self.in_answer or [name for name, text in self.sentences.items() if text][:1]


@dataclass(frozen=True, kw_only=True)
class Section:
    """What a question adds to a study's page."""

    answer: str = (
        ""  # takes the place of the study's, which joins the explanation. The section's tables come first too.
    )
    opening: str = ""  # goes before the explanation
    closing: str = ""  # goes after it
    reworded: Mapping[str, str] = field(default_factory=dict)  # sentences of the page, by their names
    tiles: Sequence[Tile] = ()
    tables: Sequence[Table] = ()  # one with a title is shown in full
    figures: Sequence[Figure] = ()
    leading: Sequence[str] = ()  # figures to show first, of the section or of the study
    notes: Sequence[str] = ()
    paper_rows: Sequence[Sequence[str]] = ()
    for_methods: Sequence[Sentence] = ()
    headline: PaperTable | None = None  # for a section that takes over the page: its title, tiles and table.tex


@dataclass(frozen=True)
class Presentation:
    page: Page
    tables: Sequence[Table]
    figures: Sequence[Figure]
    make_unit_views: Callable[[], Sequence[UnitView]] = tuple  # only the report needs them

    def with_section(self, name: str, section: Section) -> Self:
        page = self.page
        first = {f"{name} answer": section.answer, f"{name} opening": section.opening}
        sentences = {**first, **page.sentences, f"{name} closing": section.closing}
        page = replace(
            page,
            sentences=sentences | dict(section.reworded),
            in_answer=[f"{name} answer", DO_NOT_RELY] if section.answer else page.in_answer,
            tiles=[*section.tiles, *page.tiles],
            notes=[*section.notes, *page.notes],
            whole=[*page.whole, *(table.name for table in section.tables if table.title)],
            leading=list(dict.fromkeys([*section.leading, *page.leading])),
            paper=page.paper and replace(page.paper, rows=[*page.paper.rows, *section.paper_rows]),
            for_methods=page.for_methods and page.for_methods.adding(section.for_methods),
        )
        if section.headline:
            page = replace(page, title=section.headline.caption, tiles=section.tiles, paper=section.headline)
        others = without(self.tables, section.tables)
        tables = [*section.tables, *others] if section.answer else [*others, *section.tables]
        return replace(self, page=page, tables=tables, figures=[*section.figures, *self.figures])


def without(tables: Sequence[Table], newer: Sequence[Table]) -> list[Table]:
    """The tables that none of `newer` replaces."""
    return [table for table in tables if all(table.name != other.name for other in newer)]


def is_aside(code: str, *, calibrated: bool) -> bool:
    """Whether a warning is about an interval that is not reported, and so is shown only beside that interval."""
    return calibrated and code in ABOUT_THE_OWN_INTERVAL


STATUS_WORDS = {"good": "Good", "caution": "Caution", "poor": "Poor", "unknown": "Not known"}
