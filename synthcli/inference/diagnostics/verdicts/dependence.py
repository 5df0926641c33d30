"""Verdicts on whether one donor, one treated unit or one period carries the effect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit, att_of
from synthcli.effects.gaps import NOBODY
from synthcli.engines.base import Failure
from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.checks.leave_out import LeaveOneOut, without_donor
from synthcli.inference.diagnostics.verdicts.verdict import Phrases, Verdict
from synthcli.numerics.arrays import Array, mean, median, or_one, ratio, rms
from synthcli.numerics.series import own_steps
from synthcli.support.exhibits import Standing, Status
from synthcli.support.wording import in_words

_DONOR, _UNIT, _PERIOD = "Dependence on one donor", "Dependence on one treated unit", "Dependence on one period"
# The thresholds were chosen on half of the panels of `make accuracy`. Errors are the ATT's typical ones.
_HEAVY = 0.25  # of all the weight
_SHOCK = 5.0  # a donor's own score, over the median donor's
_ERRORS_WITH_SHOCK, _ERRORS_WITHOUT = 0.5, 2.0  # that leaving a donor out must move the effect by
_ERRORS_OF_ONE = 1.25  # that an odd unit or period must move it by
_RARE = 0.1  # of the placebos, whose oddest one moves theirs as far
_LEAST_SHARE = 0.05  # of the effect, under which no move matters
_NOT_CALIBRATED = "Without a calibration, there is no way to tell whether that matters."


@dataclass(frozen=True)
class _Oddest:
    """The period or the treated unit that differs most from the others."""

    index: int
    status: Status
    att_without: float
    excess: float  # the part of the ATT that is due to its differing
    by_chance: Array  # the same for the oddest one of each placebo
    is_large: bool  # beside the ATT's own error

    def standing(self, phrases: Phrases, noun: str) -> Standing | None:
        """The data for the verdict's picture.

        A move matters if it is both large and rare, so the picture shows its rarity only where it is large.
        """
        measurement = f"how far the most unusual {noun} moves the effect"
        if not self.is_large:
            return phrases.beside_chance(measurement, self.excess)
        return phrases.standing(measurement, self.excess, self.by_chance, "the same where nothing was treated")


def one_donor(analysis: Analysis, left_out: LeaveOneOut | None) -> Verdict:
    """The verdict on whether one donor carries the effect.

    The study is refitted without the donor whose own shock matters most, and without the heaviest if it is heavy.
    """
    phrases = Phrases(analysis)
    unit, units = phrases.words.unit, phrases.words.units
    names = analysis.blocks[0].donor_names
    if not names:
        return Verdict(_DONOR, "unknown", f"This study has no untreated {units}.")
    if len(names) == 1:
        message = (
            f"{names[0]} is the only untreated {unit}, so anything that happened there alone is counted as the "
            f"effect. Add more untreated {units}."
        )
        return Verdict(_DONOR, "unknown", message)
    influence = analysis.description.influence
    if not influence.sum() > 0:
        return Verdict(_DONOR, "unknown", f"The forecast gives no weight to any untreated {unit}.")
    weights = influence / influence.sum()
    heaviest = int(weights.argmax())
    told = (
        f"Of the untreated {units}, {names[heaviest]} counts most in the forecast, with {weights[heaviest]:.0%} of "
        "the weight."
    )
    if analysis.calibration is None:
        return Verdict(_DONOR, "unknown", f"{told} {_NOT_CALIBRATED}")

    gaps, shocks = _own_shocks(analysis)
    is_shocked = shocks > _SHOCK
    passed_on = weights * np.abs(gaps)
    suspects = {int(np.lexsort((weights, passed_on, passed_on * is_shocked))[-1])}
    suspects |= {heaviest} if weights[heaviest] > _HEAVY else set()
    effects = dict(left_out.att) if left_out else {}
    tuned = [refitter.in_windows for refitter in analysis.refitters]
    for name in sorted(names[donor] for donor in suspects if names[donor] not in effects):
        cohorts = without_donor(tuned, analysis.blocks, name)
        effects |= {} if isinstance(cohorts, Failure) else {name: att_of(cohorts)}
    if not effects:
        return Verdict(_DONOR, "unknown", f"{told} The study could not be fitted with one of them left out.")

    # A donor's shock inflates the placebos' errors too, but not the scale, which comes from before the start.
    att = analysis.figures.att
    error = att.typical_error[0]
    allowed = np.where(is_shocked, _ERRORS_WITH_SHOCK * min(error, att.errors.shared.scale[0]), _ERRORS_WITHOUT * error)

    def excess(name: str) -> float:
        return abs(effects[name] - analysis.att) / max(allowed[names.index(name)], 1e-100)

    name = max(effects, key=excess)
    donor = names.index(name)
    move = abs(effects[name] - analysis.att)
    status = _status(analysis, move, matters=excess(name) > 1)
    instead, name = phrases.instead(effects[name]), phrases.words.unit_named(name)
    message = (
        f"{_conclusion(status, name, f'untreated {unit}')} Without {name}, which has {weights[donor]:.0%} of the "
        f"weight in the forecast, {instead}."
    )
    if status != "good" and is_shocked[donor]:
        message += (
            f" After the start, {name} itself was {phrases.size(gaps[donor], in_percent=False)} away from its own "
            "forecast. If something happened there alone, list it in donors.exclude."
        )
    elif status != "good":
        message += f" Report both figures, or add untreated {units} that are similar to it."
    standing = phrases.beside_chance(f"how far the effect moves without {name}", move)
    return Verdict(_DONOR, status, message, _in_half_widths(analysis, move), standing)


def one_period(analysis: Analysis) -> Verdict:
    """The verdict on whether one period carries the effect.

    It is at most a caution, because a treatment may well work on one day alone.
    """
    phrases = Phrases(analysis)
    period = phrases.words.period
    by_period = analysis.figures.by_period
    weights = by_period.estimand.size
    if analysis.calibration is None:
        return Verdict(
            _PERIOD, "unknown", f"Without a calibration, there is no way to tell whether a {period} stands out."
        )
    if (weights > 0).sum() < 2:
        return Verdict(_PERIOD, "unknown", f"The effect is measured in one {period} only.")
    odd = _oddest(analysis, [by_period], weights, np.ones(len(weights)))
    block = max(analysis.blocks, key=lambda block: len(block.periods))
    name = phrases.words.named(block.periods[by_period.estimand.keys[odd.index]])
    status: Status = "good" if odd.status == "good" else "caution"
    message = (
        f"{_conclusion(status, name, period)} Without {name}, the most unusual {period}, "
        f"{phrases.instead(odd.att_without)}."
    )
    if status != "good":
        message += f" Check the data for that {period}, and find out what else happened then."
    standing = odd.standing(phrases, period)
    return Verdict(_PERIOD, status, message, _in_half_widths(analysis, abs(odd.att_without - analysis.att)), standing)


def one_unit(analysis: Analysis) -> Verdict:
    """The verdict on whether one treated unit carries the effect.

    A unit is odd only if it has neither the others' effect nor their lift in percent.
    """
    phrases = Phrases(analysis)
    unit = phrases.words.unit
    if analysis.calibration is None:
        return Verdict(_UNIT, "unknown", f"Without a calibration, there is no way to tell whether a {unit} stands out.")
    cells = analysis.figures.att.estimand.weights
    weights = np.concatenate([cohort_cells.sum(0) for cohort_cells in cells.values()])
    sizes = np.concatenate(
        [_expected_sizes(fit, by_unit.gap) for fit, by_unit in zip(analysis.cohorts, analysis.figures.by_unit)]
    )
    odd = _oddest(analysis, analysis.figures.by_unit, weights, sizes)
    names = [name for block in analysis.blocks for name in block.treated_names]
    if len(names) == 2:  # each differs from the other by as much, so neither can be called the odd one
        effects = np.concatenate([effect.gap for effect in analysis.figures.by_unit])
        each = sorted(zip(names, (phrases.effect(effect, n_treated=1) for effect in effects)))
        message = f"The average effect is {in_words([f'{effect} in {name}' for name, effect in each])}."
        advice = " They differ by more than chance. Check the data of both, and find out what else happened there."
    else:
        name = phrases.words.unit_named(names[odd.index])
        conclusion = _conclusion(odd.status, name, f"treated {unit}")
        message = f"{conclusion} Without {name}, the most unusual {unit}, {phrases.instead(odd.att_without)}."
        advice = " Check its data, find out what else happened there, and report the effect without it too."
    standing = odd.standing(phrases, unit)
    value = _in_half_widths(analysis, abs(odd.att_without - analysis.att))
    return Verdict(_UNIT, odd.status, message + advice * (odd.status != "good"), value, standing)


def _conclusion(status: Status, name: str, noun: str) -> str:
    if status == "good":
        return f"No single {noun} stands out enough to matter."
    return f"The result depends {'heavily' if status == 'poor' else 'noticeably'} on {name}."


def _expected_sizes(fit: CohortFit, effects: Array) -> Array:
    """Each treated unit's size without the treatment, in the periods that count. A uniform lift is in proportion."""
    return fit.block.measure.sizes(np.where(fit.block.counted, fit.block.reported_treated - effects, np.nan))


def _oddest(analysis: Analysis, effects: Sequence[Effect], weights: Array, sizes: Array) -> _Oddest:
    """The most unusual of the parts that the ATT is the mean of."""
    gaps = np.nan_to_num(np.concatenate([effect.gap for effect in effects]))
    samples = [effect.errors.sample(len(effect.gap)) for effect in effects]
    n_draws = min(map(len, samples))
    errors = np.hstack([sample[:n_draws] for sample in samples])
    shares = weights / weights.sum()
    moves = _moves(gaps[None], shares, sizes)[0]
    odd = int(moves.argmax())
    # What chance does if all parts have the same effect, and if all have the same lift.
    uniform = (analysis.att, analysis.att * sizes / or_one(sizes @ shares))
    by_chance = [_moves(np.nan_to_num(errors) + effect, shares, sizes).max(1) for effect in uniform]
    is_rare = n_draws > 0 and all(np.mean(largest >= moves[odd]) <= _RARE for largest in by_chance)
    is_large = moves[odd] > _ERRORS_OF_ONE * analysis.figures.att.typical_error[0]
    without = (analysis.att - shares[odd] * gaps[odd]) / max(1 - shares[odd], 1e-12)
    # The largest unit carries much of a uniform lift, so the verdict is on the part of the move that is beyond that.
    status = _status(analysis, float(moves[odd]), matters=bool(is_rare and is_large))
    widest = max(by_chance, key=lambda largest: (largest >= moves[odd]).sum())
    return _Oddest(odd, status, without, float(moves[odd]), widest, bool(is_large))


def _moves(gaps: Array, shares: Array, sizes: Array) -> Array:
    """(draws, parts): how much of the mean gap is due to each part's differing from the others."""
    others = (gaps @ shares)[:, None] - shares * gaps
    if_equal = others / or_one(1 - shares)
    if_in_proportion = others * sizes / or_one(sizes @ shares - shares * sizes)
    return shares * np.minimum(np.abs(gaps - if_equal), np.abs(gaps - if_in_proportion))


def _own_shocks(analysis: Analysis) -> tuple[Array, Array]:
    """Each donor's mean gap as a placebo, and that gap for its volatility as a multiple of the median donor's."""
    block = analysis.blocks[0]
    if analysis.placebos is None:
        return np.zeros(block.n_donors), np.zeros(block.n_donors)
    found: dict[str, list[float]] = {name: [] for name in block.donor_names}
    for cohort_block, placebos in zip(analysis.blocks, analysis.placebos.gaps):
        is_someone = placebos.units != NOBODY
        for unit, gap in zip(placebos.units[is_someone], mean(placebos.values[cohort_block.measured], 0)[is_someone]):
            found.setdefault(cohort_block.units[unit], []).append(gap)
    gaps = np.array([median(np.array(found[name])) for name in block.donor_names])
    pre = block.donors[: block.n_pre]
    volatility = rms(own_steps(pre, pre), 0)
    scores = np.abs(gaps) / or_one(volatility + median(volatility) / 10)
    usual = float(median(scores))
    return np.nan_to_num(gaps), np.nan_to_num(ratio(scores, max(usual, 1e-9 * np.fmax.reduce(scores))))


def _status(analysis: Analysis, move: float, *, matters: bool) -> Status:
    """The verdict on how far the effect moves.

    It is poor where the move is also over half of the effect, and beyond any error that is usual.
    """
    if not matters or move < _LEAST_SHARE * abs(analysis.att):
        return "good"
    is_decisive = move > max(abs(analysis.att) / 2, _ERRORS_WITHOUT * analysis.figures.att.typical_error[0])
    return "poor" if is_decisive else "caution"


def _in_half_widths(analysis: Analysis, move: float) -> float:
    return float(move / max(analysis.figures.att.half_width[0], 1e-9 * move)) if move else 0.0
