"""`subgroups`: the effect for each value of a column. Each is the study's one fit, with other cells counted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pydantic import Field

from synthcli.inference.groups import Groups
from synthcli.inference.request import Request
from synthcli.panel import Panel
from synthcli.questions.groups.contrasts import Contrast, TestedEffect, contrasts_of, tested_together
from synthcli.questions.groups.section import adjusted_cell, compared, differences_table, effect_cells, groups_chart
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.reading.request import Columns
from synthcli.results.page import Section
from synthcli.results.rounding import interval_heading
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.errors import DataError
from synthcli.support.exhibits import OUTCOME, Figure, Notice, Sentence, Table
from synthcli.support.records import Omitted, Record
from synthcli.support.strict import Text

_KEY = "subgroups"
_MOST = 20


class SubgroupSettings(Request):
    subgroups: Text | None = Field(
        None, description="A column with one value for each unit: the effect for each value."
    )


class Subgroup(TestedEffect):
    value: str
    n_treated: int


class SubgroupsRecord(Record):
    subgroups: Omitted[list[Subgroup]] = None
    contrasts: Omitted[list[Contrast]] = None
    subgroup_contrasts: Omitted[list[Contrast]] = None  # in place of `contrasts`, where the arms have that key


class Subgroups(Question[SubgroupSettings, SubgroupsRecord]):
    Settings = SubgroupSettings
    Results = SubgroupsRecord

    @property
    def is_asked(self) -> bool:
        return self.request.subgroups is not None

    @property
    def columns(self) -> Columns:
        return Columns(labels={} if self.request.subgroups is None else {_KEY: self.request.subgroups})

    def check(self, panel: Panel) -> list[Notice]:
        if (n_values := len(set(panel.attributes.get(_KEY, ())) - {""})) > _MOST:
            raise DataError(
                f"The column in subgroups has {n_values:,} different values among the treated units, and the limit is "
                f"{_MOST}. Use a column with fewer values. unit_effects.csv has the effect on each unit.",
                key=_KEY,
            )
        return []

    def answer(self, study: AnalysedStudy) -> Answer:
        calibration = study.analysis.calibrator
        values = [block.attributes[_KEY][: block.n_treated] for block in study.analysis.blocks]
        sizes = Counter(value for of_cohort in values for value in of_cohort)
        weights = calibration.att.weights
        cells = {
            value: replace(calibration.att, weights={c: weights[c] * (values[c] == value) for c in weights})
            for value in sorted(sizes)
        }
        groups = Groups(calibration, cells, study.analysis.draws)
        effects = tested_together({value: groups.att(value) for value in cells}, groups)
        subgroups = [Subgroup(**dict(effect), value=value, n_treated=sizes[value]) for value, effect in effects.items()]
        contrasts = contrasts_of(groups, "values")
        if self.request.treatment.arms:
            return Answer(SubgroupsRecord(subgroups=subgroups, subgroup_contrasts=contrasts))
        return Answer(SubgroupsRecord(subgroups=subgroups, contrasts=contrasts))

    def show(self, record: SubgroupsRecord, study: StoredStudy) -> Section:
        subgroups = record.subgroups or []
        contrasts = (record.subgroup_contrasts if self.request.treatment.arms else record.contrasts) or []
        keys = [{"subgroup": subgroup.value, "n_treated": subgroup.n_treated} for subgroup in subgroups]
        rows = [key | effect_cells(group.with_bounds) | adjusted_cell(group) for key, group in zip(keys, subgroups)]
        effect = f"average effect{study.measure.scale_note}"
        interval = interval_heading([subgroup.level for subgroup in subgroups])
        tables = [
            Table.of_rows(
                "subgroups_shown", rows, "Effect by subgroup", n_treated="units", effect=effect, interval=interval
            ),
            *differences_table("subgroup", compared(contrasts, in_percent=False), effect),
            _exact_table("subgroups", keys, subgroups),
        ]
        if contrasts:
            pairs = [dict(zip(("subgroup", "less"), contrast.pair)) for contrast in contrasts]
            tables.append(_exact_table("contrasts", pairs, contrasts))
        figures = {subgroup.value: subgroup.with_bounds for subgroup in subgroups}
        chart = groups_chart("Effect, by subgroup", f"effect on {OUTCOME}", figures, interval)
        method = f"We also average the effects within {len(subgroups):,} subgroups, and adjust the p-values for that"
        return Section(
            tables=tables,
            figures=[Figure("subgroups", [chart], "The average effect in each subgroup.")],
            for_methods=[Sentence(method)],
        )


def _exact_table(name: str, keys: Sequence[Mapping[str, object]], effects: Sequence[TestedEffect]) -> Table:
    calibrated = ("lower", "upper", "level", "standard_error", "p_value")
    rows = [
        {
            **key,
            "att": effect.att,
            **{f"calibrated_{figure}": getattr(effect, figure) for figure in calibrated},
            "adjusted_p_value": effect.adjusted_p_value,
        }
        for key, effect in zip(keys, effects)
    ]
    return Table.of_rows(name, rows)
