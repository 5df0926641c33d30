"""A verdict with the placebos that it rests on, and the phrases that the verdicts of one study share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthcli.inference.analysis import Analysis
from synthcli.numerics.arrays import Array, mean
from synthcli.panel import Vocabulary
from synthcli.support.exhibits import Assessment, Standing
from synthcli.support.wording import count, number

_FEWEST_TO_DRAW, _MOST_TO_DRAW = 3, 200  # placebos


@dataclass(frozen=True)
class Verdict(Assessment):
    standing: Standing | None = None  # for its picture in the report

    @property
    def assessment(self) -> Assessment:
        """The part that results.json holds."""
        return Assessment(self.topic, self.status, self.message, self.value)


@dataclass(frozen=True)
class Phrases:
    """Names and sizes in the words of the user's data."""

    analysis: Analysis

    @cached_property
    def words(self) -> Vocabulary:
        return self.analysis.blocks[0].words

    @cached_property
    def treated(self) -> str:
        """The treated units in words, such as "California" or "the 9 treated states"."""
        names = self._treated_names
        named = self.words.some(names)
        return f"the {named}" if named.startswith(f"{len(names):,} treated") else named

    @property
    def outcome(self) -> str:
        """The outcome and where it is measured, such as "sales in California"."""
        subject = self.analysis.measure.subject
        return f"{subject} in {self.treated}" if self.analysis.blocks[0].names.unit else subject

    def placebos(self, n: int) -> str:
        """The placebos in words, such as "38 untreated states" or "199 groups of untreated markets"."""
        if len(self._treated_names) == 1:
            return count(n, f"untreated {self.words.unit}")
        return f"{count(n, 'group')} of untreated {self.words.units}"

    def size(self, gap: float, *, in_percent: bool = True) -> str:
        """The size of a miss in one period, such as "5.2 packs per head (4.4%)"."""
        measure = self.analysis.measure
        amount = measure.amount(gap)
        if measure.is_relative or not in_percent or not self._level > 0:
            return amount
        return f"{amount} ({number(float(f'{100 * abs(gap) / self._level:.2g}'), 2)}%)"

    def effect(self, att: float, n_treated: int | None = None) -> str:
        """An average effect with its unit, such as "+43 per market and day"."""
        measure = self.analysis.measure
        amount = measure.amount(att, signed=True)
        if measure.is_relative or not measure.adds_up or measure.subject != measure.name:
            return amount
        return f"{amount} {self.words.per_cell(n_treated or len(self._treated_names))}"

    def instead(self, other_att: float) -> str:
        """What the average effect becomes, beside what it is."""
        other, reported = (self.analysis.measure.size_of(att, signed=True) for att in (other_att, self.analysis.att))
        if other == reported:
            return f"the average effect stays at {self.effect(other_att)}"
        return f"the average effect is {self.effect(other_att)}, not {reported}"

    def standing(self, measurement: str, treated: float, placebos: Array, label: str = "") -> Standing | None:
        """The data for a verdict's picture, or None where there are too few placebos to draw.

        Of very many, evenly spaced ranks are kept.
        """
        known = np.sort(placebos[np.isfinite(placebos)])
        if len(known) < _FEWEST_TO_DRAW or not np.isfinite(treated):
            return None
        kept = known[np.linspace(0, len(known) - 1, min(len(known), _MOST_TO_DRAW)).round().astype(int)]
        who = self.treated if len(self._treated_names) == 1 else f"the treated {self.words.units}"
        return Standing(measurement, float(treated), kept, who, label or self.placebos(len(known)))

    def beside_chance(self, measurement: str, move: float) -> Standing | None:
        """How far the average effect moves, beside the errors that it has where there was no treatment."""
        errors = self.analysis.figures.att.errors.sizes[:, 0]
        standing = self.standing(measurement, move, np.abs(errors), "errors that chance alone gives")
        return standing and replace(standing, treated_label="this move")

    @property
    def _treated_names(self) -> list[str]:
        return sorted(name for block in self.analysis.blocks for name in block.treated_names)

    @cached_property
    def _level(self) -> float:
        """The treated units' mean shortly before the start. It is NaN where a percentage of it would mislead."""
        recent = [
            block.reported_treated[: block.n_pre][-max(len(block.horizon), 4) :] for block in self.analysis.blocks
        ]
        before = np.concatenate([values.ravel() for values in recent])
        return np.nan if (before < 0).any() else float(mean(before))
