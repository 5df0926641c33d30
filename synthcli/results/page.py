"""What people read of a result. The terminal, the report and summary.md show the same page."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from synthcli.reading.text import cell_text
from synthcli.support.codes import ABOUT_THE_OWN_INTERVAL
from synthcli.support.exhibits import Assessment, Figure, Method, Sentence, Table
from synthcli.support.wording import number, printable

Facts = Sequence[tuple[str, str]]  # each a name and its value
_PERIOD_COLUMNS = {"time", "cohort"}  # 2012.25 names a period, and is not to be rounded
_NAME_COLUMNS = {"unit", "units", "donor", "dropped", "subgroup", "less", "outcome", "arm", "period", *_PERIOD_COLUMNS}


@dataclass(frozen=True)
class Tile:
    """One headline figure."""

    label: str
    value: str
    detail: str = ""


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
    """For methods.tex and references.bib."""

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
    sentences: Mapping[str, str]  # of the first paragraph, each under a name by which a section can reword it
    description: str = ""
    tiles: Sequence[Tile] = ()
    verdicts: Sequence[Assessment] = ()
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
    def finding(self) -> str:
        return " ".join(filter(None, self.sentences.values()))


@dataclass(frozen=True, kw_only=True)
class Section:
    """What a question adds to a study's page."""

    opening: str = ""  # goes before the first paragraph, and then the section's tables come first too
    closing: str = ""  # goes after it
    reworded: Mapping[str, str] = field(default_factory=dict)  # sentences of that paragraph, by their names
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

    def with_section(self, name: str, section: Section) -> Self:
        page = self.page
        sentences = {f"{name} opening": section.opening, **page.sentences, f"{name} closing": section.closing}
        page = replace(
            page,
            sentences=sentences | dict(section.reworded),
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
        tables = [*section.tables, *others] if section.opening else [*others, *section.tables]
        return replace(self, page=page, tables=tables, figures=[*section.figures, *self.figures])


def without(tables: Sequence[Table], newer: Sequence[Table]) -> list[Table]:
    """The tables that none of `newer` replaces."""
    return [table for table in tables if all(table.name != other.name for other in newer)]


def is_aside(code: str, *, calibrated: bool) -> bool:
    """Whether a warning is about an interval that is not reported, and so is shown only beside that interval."""
    return calibrated and code in ABOUT_THE_OWN_INTERVAL


STATUS_WORDS = {"good": "Good", "caution": "Caution", "poor": "Poor", "unknown": "Not known"}


@dataclass(frozen=True)
class Excerpt:
    """The first rows of a table, as text."""

    name: str
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    more: int


def excerpt(table: Table, most: int | None) -> Excerpt:
    """Rows of zero weight, and a first column that never changes, say nothing and are left out."""
    headings = table.shown or {name: name.replace("_", " ") for name in table.columns}
    columns = {name: np.asarray(table.columns[name], object) for name in headings}
    rows = np.flatnonzero(columns["weight"]) if "weight" in columns else np.arange(table.n_rows)
    if table.n_rows > 1 and len(set(next(iter(columns.values())))) == 1:
        del columns[next(iter(columns))]
    for name in _PERIOD_COLUMNS & set(columns):
        columns[name] = np.array([cell_text(cell) for cell in columns[name]], object)
    if most is not None and len(rows) == most + 1:  # the line that says so would take as much room
        most = None
    cells = [[values[row] for values in columns.values()] for row in rows[:most]]
    return Excerpt(
        name=table.name,
        title=table.title,
        header=[headings[name] for name in columns],
        numeric=[
            all(_is_figure(row[k]) for row in cells) and name not in _NAME_COLUMNS for k, name in enumerate(columns)
        ],
        rows=[list(map(_text, row)) for row in cells],
        more=len(rows) - len(cells),
    )


def _is_figure(cell: object) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"([<≤] )?[-+\d.,%e]*( to [-+\d.,%e]+| of \d+)?", cell))


def _text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else number(float(cell))
    return "" if cell is None else printable(str(cell))
