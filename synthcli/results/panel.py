"""The units and periods of a study or of a plan's history, as records and as facts for a page."""

from collections.abc import Sequence
from typing import Self

from synthcli.effects.cohorts import DesignKind, design_of
from synthcli.panel import Block, Calendar, Panel, Vocabulary
from synthcli.panel.measure import Transform
from synthcli.results.page import Facts
from synthcli.support.records import Later, Omitted, Record
from synthcli.support.wording import count, listing


class HistoryDates(Record):
    first: str
    last: str


class StudyDates(HistoryDates):
    start: str
    end: str


class CohortRecord(Record):
    start: str
    end: str
    units: list[str]
    n_donors: int
    n_pre: int
    n_post: int
    first_counted: Omitted[str] = None  # these two are given where an event window narrows the periods that count
    last_counted: Omitted[str] = None

    @property
    def counted(self) -> tuple[str, str]:
        """The first and the last period that count toward the effect."""
        return self.first_counted or self.start, self.last_counted or self.end


class PanelRecord(Record):
    """The units and periods of a study.

    In a staggered study, what comes before the start is that of the first cohort.
    """

    design: Later[DesignKind]
    one_series: bool = False  # the file has no units, and the one treated unit is named after the outcome
    treated: list[str]
    n_donors: int
    n_pre: int
    n_post: int
    first: str
    last_fitted: str = ""
    start: str
    end: Later[str]  # the last period that counts
    last: str
    n_after_end: int = 0
    planned_end: str | None = None  # the treatment's last period, where the data ends before it
    dates: Later[StudyDates | None]
    washout: Later[int]
    cooldown: Later[int]
    scale: Later[Transform]
    cohorts: Later[list[CohortRecord]]

    @classmethod
    def of(cls, blocks: Sequence[Block], n_donors: Sequence[int], planned_end: str | None = None) -> Self:
        first = blocks[0]
        calendar = calendar_of(blocks)
        stop = max(block.horizon.stop for block in blocks)
        places = {"first": 0, "start": first.start, "end": stop - 1, "last": -1}
        dates = {name: str(calendar.date_of(place)) for name, place in places.items()}
        cohorts = [
            CohortRecord(
                start=block.periods[block.start],
                end=block.periods[block.horizon.stop - 1],
                units=sorted(block.treated_names),
                n_donors=n,
                n_pre=block.n_pre,
                n_post=len(block.horizon),
                first_counted=block.event_window and block.periods[block.counted_span[0]],
                last_counted=block.event_window and block.periods[block.counted_span[-1]],
            )
            for block, n in zip(blocks, n_donors)
        ]
        return cls(
            design=design_of(blocks),
            one_series=not first.names.unit,
            treated=sorted(name for block in blocks for name in block.treated_names),
            n_donors=n_donors[0],
            n_pre=first.n_pre,
            n_post=stop - first.start,
            **{name: calendar.periods[place] for name, place in places.items()},
            last_fitted=calendar.periods[first.n_pre - 1],
            n_after_end=len(calendar.periods) - stop,
            planned_end=planned_end,
            dates=StudyDates(**dates) if calendar.dates else None,
            washout=first.washout,
            cooldown=first.cooldown,
            scale=first.measure.transform,
            cohorts=cohorts,
        )

    def where(self, words: Vocabulary) -> str:
        """What follows the outcome's name in a sentence, such as " in California"."""
        return "" if self.one_series else f" in {words.some(self.treated)}"

    def facts(self, words: Vocabulary) -> Facts:
        fitted = f"{self.first} to {self.last_fitted}" if self.last_fitted else f"from {self.first}"
        spans = [f"{self.n_pre:,} before the start ({fitted})"]
        if self.washout:
            spans.append(f"{self.washout:,} of washout")
        spans.append(f"{self.n_post:,} after it ({self.start} to {self.end})")
        if self.cooldown:
            spans[-1] += f" of which {self.cooldown:,} are cooldown"
        if self.n_after_end:
            spans.append(f"{self.n_after_end:,} more that do not count")
        units = f"treated: {listing(self.treated, 5)}; untreated: {count(self.n_donors, 'donor')}"
        facts = [(words.units.capitalize(), "one series, with no control group" if self.one_series else units)]
        if len(self.cohorts) == 1:
            return [*facts, (words.periods.capitalize(), ", ".join(spans))]
        starts = [f"{len(cohort.units):,} from {words.named(cohort.start)}" for cohort in self.cohorts]
        periods = (words.periods.capitalize(), f"{', '.join(spans)}, for the first cohort")
        return [*facts, periods, ("Cohorts", listing(starts, 12))]


class History(Record):
    """The data that a test is planned on."""

    first: str
    last: str
    dates: Later[HistoryDates | None]
    n_periods: int
    n_units: int

    @classmethod
    def of(cls, panel: Panel) -> Self:
        return cls(
            first=panel.periods[0],
            last=panel.periods[-1],
            dates=HistoryDates(first=str(panel.date_of(0)), last=str(panel.date_of(-1))) if panel.dates else None,
            n_periods=len(panel.periods),
            n_units=len(panel.units),
        )


def calendar_of(blocks: Sequence[Block]) -> Calendar:
    """All the periods of a study. A cohort may lack the later ones."""
    return max(blocks, key=lambda block: len(block.periods)).calendar


def step_facts(steps: Sequence[str]) -> Facts:
    return [("" if place else "Changes to the data", step) for place, step in enumerate(steps)]
