"""A planned test as a result: its document, its tables and its plots."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from synthcli.inference.planning.plan import Option
from synthcli.numerics.arrays import Array
from synthcli.output.content.page import Presentation
from synthcli.output.content.plan_page import PlanOutcome, for_people, plan_page, plan_verdicts
from synthcli.output.content.study_page import expectation_notes
from synthcli.output.results.document import finish_document, history_record, known
from synthcli.output.results.encoding import Document
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.output.results.readout import readout_bytes
from synthcli.support.exhibits import Bars, Chart, Figure, Layer, Line, Rule, Table, Timeline, time_chart
from synthcli.support.wording import count, percent

_CURVES = 5  # on the plot


class PlanResult(FreshResult):
    def _input_files(self, directory: Path) -> dict[str, bytes]:
        assert self._given
        spec = self._given.spec_in(directory)
        names = ["readout.yaml", *(f"readout_{design['rank']}.yaml" for design in self._document["designs"][1:])]
        readouts = {name: readout_bytes(spec, design) for name, design in zip(names, self._document["designs"])}
        return super()._input_files(directory) | readouts


def plan_result(outcome: PlanOutcome, given: Input) -> FreshResult:
    spec = given.spec
    plan = outcome.plan
    panel = outcome.history.panel
    search = None
    if plan.n_screened:
        search = {"sets_screened": plan.n_screened, "screened_until": panel.periods[plan.screened_until - 1]}
    body = {
        "name": spec.name,
        "kind": "design",
        "estimator": spec.estimator,
        "alpha": spec.alpha,
        "power": outcome.design.power,
        "direction": outcome.design.direction,
        "expected_lift": outcome.design.expected_lift,
        "designs": [_record(outcome, rank, option) for rank, option in enumerate(plan.options, 1)],
        "history": history_record(panel),
        "search": search,
        "data_steps": outcome.steps,
        "trust": [asdict(verdict) for verdict in plan_verdicts(outcome)],
    }
    document = given.with_expectations(finish_document(body, outcome.notices, spec.seed))
    return PlanResult(document, partial(_present, outcome, document), given)


def _record(outcome: PlanOutcome, rank: int, option: Option) -> dict[str, object]:
    detectable = not math.isnan(option.lift)
    periods = outcome.history.panel.periods
    return {
        "rank": rank,
        "units": outcome.names(option),
        "duration": option.duration,
        "mde_percent": 100 * option.lift if detectable else None,
        "false_positive_rate": option.n_false_positives / len(option.rehearsals),
        "share": option.share,
        "investment": option.investment if detectable else None,
        "incremental": option.lift * option.volume if detectable else None,
        "resemblance": option.resemblance,
        "windows": len(option.rehearsals),
        "independent_windows": option.n_independent,
        "measured_from": periods[option.rehearsals[0].window.origin],
        "mde_percent_bad_stretch": known(100 * option.lift_in_a_bad_stretch),
        "detectable_return": known(outcome.detectable_return(option)),
        "power_at_expected_lift": known(outcome.power_at_expected_lift(option)),
        "too_long": option.is_too_long,
        **_layout_record(outcome, option),
    }


def _layout_record(outcome: PlanOutcome, option: Option) -> dict[str, object]:
    if pairs := option.layout.pairs:
        return {"pairs": sorted(outcome.names_of(pair) for pair in pairs)}
    if not (names := outcome.arm_names):
        return {}
    arms = [
        {"arm": name, "units": outcome.names_of(units), "mde_percent": known(100 * lift)}
        for name, units, lift in zip(names, option.layout.arms, option.lifts_by_arm)
    ]
    differences = zip(combinations(names, 2), option.differences)
    return {"arms": arms, "contrasts": [{"arms": pair, "mde_points": known(100 * own)} for pair, own in differences]}


def _present(outcome: PlanOutcome, document: Document) -> Presentation:
    options = outcome.plan.options
    rows = [
        {
            key: np.nan if value is None else value
            for key, value in record.items()
            if not isinstance(value, list) or key == "units"
        }
        | {"units": "; ".join(record["units"])}
        for record in document["designs"]
    ]
    lifts = _lifts(options, 1 if outcome.design.direction == "increase" else -1)
    curves = {
        "rank": np.arange(1, len(options) + 1).repeat(len(lifts)),
        "duration": np.repeat([option.duration for option in options], len(lifts)),
        "lift_percent": np.tile(100 * lifts, len(options)),
        "power": np.concatenate([option.curve.power(lifts) for option in options]),
    }
    tables = [Table.of_rows("designs", rows), for_people(outcome), Table("power", curves), _rehearsal_table(outcome)]
    figures = [_power_figure(outcome, lifts), _rehearsal_figure(outcome), _resemblance_figure(outcome)]
    return Presentation(plan_page(outcome, expectation_notes(document["expect"])), tables, figures)


def _lifts(options: Sequence[Option], sign: int) -> Array:
    """From zero to well beyond the smallest detectable, for the designs that are drawn."""
    largest = np.nan_to_num([abs(option.lift) for option in options[:_CURVES]], nan=1.0).max()
    return sign * np.linspace(0, min(1.8 * largest, 0.99 if sign < 0 else np.inf), 61) + 0.0


def _rehearsal_table(outcome: PlanOutcome) -> Table:
    history = outcome.history
    periods = history.panel.periods
    rows = [
        {
            "rank": rank,
            "start": periods[own.window.origin + history.washout],
            "end": periods[own.window.stop - 1],
            **dict(
                zip(("lift_percent", "lower", "upper"), 100 * option.curve.measure.as_share(own.estimate_and_bounds))
            ),
            "false_positive": bool(own.false_positive),
        }
        for rank, option in enumerate(outcome.plan.options, 1)
        for own in option.rehearsals
    ]
    return Table.of_rows("rehearsals", rows)


def _power_figure(outcome: PlanOutcome, lifts: Array) -> Figure:
    layers: list[Layer] = []
    for rank, option in enumerate(outcome.plan.options[:_CURVES], 1):
        label = f"{rank}: {count(len(option.units), 'unit')}, {count(option.duration, outcome.period_word)}"
        layers.append(Line(label, 100 * option.curve.power(lifts), x=100 * lifts))
    layers.append(Rule(f"wanted: {percent(outcome.design.power)}", 100 * outcome.design.power))
    chart = Chart("The chance of detecting a lift", "true lift, in percent", "chance, in percent", layers)
    return Figure("power", [chart], "For the best designs, by rank: how often the test would find a lift of each size.")


def _rehearsal_figure(outcome: PlanOutcome) -> Figure:
    best = outcome.plan.options[0]
    periods = outcome.history.panel.periods
    lifts, lower, upper = 100 * best.curve.measure.as_share(
        np.array([own.estimate_and_bounds for own in best.rehearsals]).T
    )
    names = [f"to {periods[own.window.stop - 1]}" for own in best.rehearsals]
    bars = Bars(names, lifts, lower, upper, label=f"calibrated {percent(best.rehearsals[0].level)} interval")
    layers: list[Layer] = [bars, Rule("", 0.0, "x")]
    if not math.isnan(best.lift):
        layers.append(Rule("smallest detectable lift", 100 * best.lift, "x"))
    chart = Chart("The best design, rehearsed on the past", "lift found, in percent", "", layers)
    return Figure("rehearsals", [chart], "Nothing was treated in these windows, so each interval should include zero.")


def _resemblance_figure(outcome: PlanOutcome) -> Figure:
    panel = outcome.history.panel
    volumes = outcome.plan.markets.volumes
    own = volumes[:, list(outcome.plan.options[0].units)].sum(1)
    whole = volumes.sum(1)
    layers = [
        Line("the units to treat", 100 * own / own.mean(), "observed"),
        Line("all units", 100 * whole / whole.mean(), "estimate"),
    ]
    timeline = Timeline(panel.periods, panel.position, (), None, panel.names.time, "", dates=panel.dates)
    chart = time_chart(timeline, "The treated units and the whole", layers, f"{panel.measure.name}, mean = 100")
    return Figure("resemblance", [chart], "The more alike the two move, the better the result should carry over.")
