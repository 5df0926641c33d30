"""The tables and the plots of a planned test."""

import math
from collections.abc import Sequence

import numpy as np

from synthcli.inference.planning.plan import Goal, Option, Plan
from synthcli.inference.planning.simulation import Past
from synthcli.numerics.arrays import Array
from synthcli.results.run import Exhibits
from synthcli.support.exhibits import QUANTITY, Bars, Chart, Figure, Layer, Line, Rule, Table, Timeline, time_chart
from synthcli.support.wording import count, percent

_CURVES = 5  # on the plot


def plan_exhibits(plan: Plan, history: Past, goal: Goal) -> Exhibits:
    panel, options = history.panel, plan.options
    lifts = _lifts(options, goal.sign)
    curves = {
        "rank": np.arange(1, len(options) + 1).repeat(len(lifts)),
        "duration": np.repeat([option.duration for option in options], len(lifts)),
        "lift_percent": np.tile(100 * lifts, len(options)),
        "power": np.concatenate([option.curve.power(lifts) for option in options]),
    }
    return Exhibits(
        measure=panel.measure,
        names=panel.names,
        calendar=panel.calendar,
        methods=[history.fitter.engine.method_as_set(), options[0].simulations[-1].explanation],
        tables=[Table("power", curves), _simulations_table(plan, history)],
        figures=[
            _power_figure(plan, lifts, goal.power, panel.words.period),
            _simulations_figure(plan, history),
            *([_resemblance_figure(plan, history)] if len(history.panel.units) > 1 else []),
        ],
    )


def _lifts(options: Sequence[Option], sign: int) -> Array:
    """The lifts of the power curves, from zero to well beyond the smallest detectable, for the designs that
    are drawn.
    """
    largest = np.nan_to_num([abs(option.lift) for option in options[:_CURVES]], nan=1.0).max()
    return sign * np.linspace(0, min(1.8 * largest, 0.99 if sign < 0 else np.inf), 61) + 0.0


def _simulations_table(plan: Plan, history: Past) -> Table:
    periods = history.panel.periods
    rows = [
        {
            "rank": rank,
            "start": periods[simulation.window.origin + history.washout],
            "end": periods[simulation.window.stop - 1],
            **dict(
                zip(
                    ("lift_percent", "lower", "upper"),
                    100 * option.curve.measure.as_share(simulation.estimate_and_bounds),
                )
            ),
            "false_positive": bool(simulation.false_positive),
        }
        for rank, option in enumerate(plan.options, 1)
        for simulation in option.simulations
    ]
    return Table.of_rows("rehearsals", rows)


def _power_figure(plan: Plan, lifts: Array, power: float, period_word: str) -> Figure:
    layers: list[Layer] = []
    for rank, option in enumerate(plan.options[:_CURVES], 1):
        label = f"{rank}: {count(len(option.units), 'unit')}, {count(option.duration, period_word)}"
        layers.append(Line(label, 100 * option.curve.power(lifts), x=100 * lifts))
    layers.append(Rule(f"wanted: {percent(power)}", 100 * power))
    chart = Chart("The chance of detecting a lift", "true lift, in percent", "chance, in percent", layers)
    return Figure("power", [chart], "For the best designs, by rank: how often the test would find a lift of each size.")


def _simulations_figure(plan: Plan, history: Past) -> Figure:
    best = plan.options[0]
    periods = history.panel.periods
    lifts, lower, upper = 100 * best.curve.measure.as_share(
        np.array([simulation.estimate_and_bounds for simulation in best.simulations]).T
    )
    names = [f"to {periods[simulation.window.stop - 1]}" for simulation in best.simulations]
    bars = Bars(names, lifts, lower, upper, label=f"calibrated {percent(best.simulations[0].level)} interval")
    layers: list[Layer] = [bars, Rule("", 0.0, "x")]
    if not math.isnan(best.lift):
        layers.append(Rule("smallest detectable lift", 100 * best.lift, "x"))
    chart = Chart("The best design, simulated on the past", "lift found, in percent", "", layers)
    return Figure("rehearsals", [chart], "Nothing was treated in these windows, so each interval should include zero.")


def _resemblance_figure(plan: Plan, history: Past) -> Figure:
    panel = history.panel
    volumes = plan.markets.volumes
    of_treated = volumes[:, list(plan.options[0].units)].sum(1)
    whole = volumes.sum(1)
    layers = [
        Line("the units to treat", 100 * of_treated / of_treated.mean(), "observed"),
        Line("all units", 100 * whole / whole.mean(), "estimate"),
    ]
    timeline = Timeline(panel.periods, panel.position, (), None, dates=panel.dates)
    chart = time_chart(timeline, "The treated units and the whole", layers, f"{QUANTITY}, mean = 100")
    return Figure("resemblance", [chart], "The more alike the two move, the better the result should carry over.")
