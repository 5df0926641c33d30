"""`plan`: how far has the test come, and may it stop?

Each look is a study of the data up to it. Later periods therefore cannot change its decision, and no state is kept.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.inference.boundaries import boundaries, schedule, spent_by
from synthcli.inference.groups import analyse_groups
from synthcli.inference.headline import Headline
from synthcli.inference.preparation import prepare_panel, screened
from synthcli.numerics.arrays import ratio
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.questions.looks.figures import Reading, figures_at_looks
from synthcli.questions.looks.record import Decision, Look, LooksRecord, Progress
from synthcli.questions.looks.section import looks_section, plan_notices
from synthcli.questions.looks.settings import Plan, PlanSettings
from synthcli.questions.money.channel import Channel
from synthcli.questions.money.mix_models import mix_model_files
from synthcli.questions.money.spend import TREATED, analyse_spend
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.results.page import Section
from synthcli.results.panel import calendar_of
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support import progress
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice, Table
from synthcli.support.wording import listing

_HOLD_FOR_ONE_LOOK = (".lower", ".upper", "p_value", ".decision")  # the ends of such paths in results.json


class Looks(Question[PlanSettings, LooksRecord]):
    Settings = PlanSettings
    Results = LooksRecord
    warning_codes = ("gate_for_one_look", "noisier_than_planned", "read_early", "read_late")

    @property
    def is_asked(self) -> bool:
        return self.request.plan is not None

    def answer(self, study: AnalysedStudy) -> Answer:
        plan, blocks = self._plan, study.prepared.blocks
        calendar, start = calendar_of(blocks), blocks[0].start
        planned = plan.periods + self.request.treatment.cooldown
        elapsed = max(block.horizon.stop for block in blocks) - start
        looks = decision = next_look = None
        tables: Sequence[Table] = ()
        files: Mapping[str, bytes] = {}
        if plan.looks:
            lengths = schedule(planned, plan.looks)
            looks, channel = self._looks(study, [length for length in lengths if length <= elapsed], planned)
            if channel:
                tables, files = mix_model_files([channel])
            decision = looks[-1].decision if looks else "continue"
            next_look = calendar.label_of(start + lengths[len(looks)] - 1) if decision == "continue" else None
        progress = Progress(
            periods=planned,
            periods_read=elapsed,
            timing="early" if elapsed < planned else "late" if elapsed > planned else "on_time",
            noise_ratio=self._noise_ratio(study, elapsed, planned),
            next_look=next_look,
            finished=elapsed >= planned or (decision == "effect" and self._has_ended(study)),
        )
        notices = plan_notices(progress, plan, study.panel.words.period)
        gates = [
            path for path in study.gated_paths if path.endswith(_HOLD_FOR_ONE_LOOK) and not path.startswith("looks.")
        ]
        if plan.looks and gates:
            message = (
                f"expect has {listing(gates)}, which is valid only for a test that is read once. With plan.looks, set "
                "a rule on decision instead."
            )
            notices.append(Notice("gate_for_one_look", message))
        return Answer(LooksRecord(plan=progress, looks=looks, decision=decision), notices, tables, files)

    def show(self, record: LooksRecord, study: StoredStudy) -> Section:
        return looks_section(record, self._plan, study)

    @property
    def _plan(self) -> Plan:
        assert self.request.plan
        return self.request.plan

    def _has_ended(self, study: AnalysedStudy) -> bool:
        """Whether the treatment's end, as the spec or a column gives it, lies within the data."""
        has_an_end = self.request.treatment.end is not None or study.assignment.stop < len(study.panel.periods)
        return has_an_end and not study.assignment.unfinished

    def _noise_ratio(self, study: AnalysedStudy, elapsed: int, planned: int) -> float:
        plan, figures = self._plan, study.analysis.figures
        if not plan.detectable_percent:
            return math.nan
        at_power = float(ratio(figures.att.detectable(plan.power), figures.att.detectable())[0])
        # Errors average out at best as the root of the length, so an early reading is given the benefit of the doubt.
        by_the_end = math.sqrt(min(1, elapsed / planned)) * planned / plan.periods
        detectable = figures.detectable_percent(int(np.sign(plan.detectable_percent)))
        return detectable * at_power * by_the_end / abs(plan.detectable_percent)

    def _looks(self, study: AnalysedStudy, lengths: Sequence[int], planned: int) -> tuple[list[Look], Channel | None]:
        """The looks so far, and the latest one's result for a mix model."""
        side, start = self.request.side, study.prepared.blocks[0].start
        readings = [self._reading(start + length, study) for length in progress.track(lengths, "Looks")]
        spent = spent_by(lengths, planned)
        effects = [reading.figures.att.tested_on(side) for reading in readings]
        money, channel = figures_at_looks(readings, spent, self.request)
        looks = []
        decision: Decision = "continue"
        for length, effect, figures, below, above in zip(
            lengths, effects, money, *(boundaries(effects, spent, way) for way in (-1, 1))
        ):
            att = float(effect.gap[0])
            if (side >= 0 and att > below) or (side <= 0 and -att > above):
                decision = "effect"
            elif decision == "continue" and length == planned:
                decision = "no_effect"
            period = study.panel.periods[start + length - 1]
            bounds = {"att": att, "lower": att - below, "upper": att + above}
            looks.append(
                Look.model_validate({"period": period, "n_periods": length, "decision": decision} | bounds | figures)
            )
        return looks, channel

    def _reading(self, stop: int, study: AnalysedStudy) -> Reading:
        analysis, treatment = study.analysis, self.request.treatment
        figures: Headline = analysis.figures
        blocks, draws, calibration = analysis.blocks, analysis.draws, analysis.calibrator
        if stop < len(study.panel.periods):
            fitter, blocks, shared = self._study_until(stop, study)
            earlier = analyse_groups(fitter, {TREATED: blocks}, study.workers, draws=shared)
            figures, draws, calibration = earlier.together(), earlier.draws, earlier.calibration
        if not calibration.basis:
            raise DataError("plan.looks needs a calibrated interval, and there are too few donors and periods for one.")
        spend = None
        if treatment.spend is not None:
            spend, _ = analyse_spend(study.prepared.fitter, {TREATED: blocks}, draws, study.workers)
        # A cost is taken to have been spent evenly over the treated cells.
        share = _n_paid_cells(study.prepared.blocks, stop) / _n_paid_cells(study.prepared.blocks, None)
        return Reading(figures, blocks, spend, treatment.cost and treatment.cost * share)

    def _study_until(self, stop: int, study: AnalysedStudy) -> tuple[Fitter, list[Block], Draws | None]:
        """The study as a run would have had it when the data ended after `stop` periods, and any draws it shares."""
        fitter, [first, *_] = study.analysis.fitter, study.prepared.blocks
        panel, assignment = study.panel.until(stop), study.assignment.until(stop)
        suspects = [*study.prepared.suspects, *screened(panel, assignment, self.request, fitter.engine)]
        if len(study.assignment.cohorts) > 1 or any(suspect.is_set_aside for suspect in suspects):
            # Units that start later were still donors then, and other cells may have looked like faults.
            earlier = prepare_panel(panel, assignment, self.request, fitter.engine)
            return earlier.fitter, earlier.blocks, None
        n_cooling = first.cooldown - (first.horizon.stop - stop)
        block = replace(first.until(stop), stop=None, cooldown=max(n_cooling, 0))
        if not block.measured.any():
            raise DataError(
                f"The treated units have no value up to {block.periods[-1]}, the first look. Raise plan.looks."
            )
        return fitter, [block], study.analysis.draws


def _n_paid_cells(blocks: Sequence[Block], stop: int | None) -> int:
    """The treated cells before this period, without those of the cooldown."""
    return sum(int(block.counted[: block.horizon.stop - block.cooldown][:stop].sum()) for block in blocks)
