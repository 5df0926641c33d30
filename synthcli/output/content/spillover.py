"""The direct effect, the spillover and the net total, as a sentence and a table."""

from dataclasses import replace

from synthcli.effects.effect import Effect
from synthcli.inference.spillover import Spillover
from synthcli.inference.summary import Summary
from synthcli.output.content.answer import in_words
from synthcli.output.content.rounding import interval_words, rounded
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, p_figure

_NAMED = 3


def spillover_finding(spillover: Spillover) -> str:
    measure = spillover.net.measure
    if not measure.adds_up:
        return (
            f"In {_where(spillover)}, which may have felt a spillover, the average effect on {measure.axis} is "
            f"{_with_interval(spillover.exposed.att)}. The outcome does not add up, so there is no net total."
        )
    return (
        f"In {_where(spillover)}, which may have felt a spillover, the total of {measure.name} changed by "
        f"{_with_interval(spillover.exposed.total)}. The net total is {_with_interval(spillover.net.total)}."
    )


def spillover_table(study: Summary, spillover: Spillover) -> Table:
    """Rounded. results.json has every digit."""
    adds_up = study.measure.adds_up
    parts = {
        "direct, in the treated": (study.figures.tested_on(0), study.n_placebos),
        f"spillover, in {_where(spillover)}": (spillover.exposed, spillover.n_placebos),
        **({"net": (spillover.net, spillover.n_placebos)} if adds_up else {}),
    }
    rows = []
    for name, (figures, n_placebos) in parts.items():
        effect = figures.total if adds_up else figures.att
        estimate, bounds = rounded(effect.at())
        rows.append(
            {"part": name, "effect": estimate, "interval": bounds, "p_value": p_figure(effect.p_value[0], n_placebos)}
        )
    what = f"total {study.measure.name}" if adds_up else f"average effect{study.measure.scale_note}"
    headings = ("effect", what, "calibrated interval", "p-value")
    return replace(Table.of_rows("spillover", rows, "Direct effect and spillover"), shown=dict(zip(rows[0], headings)))


def _where(spillover: Spillover) -> str:
    return in_words(spillover.units) if len(spillover.units) <= _NAMED else count(len(spillover.units), "exposed unit")


def _with_interval(effect: Effect) -> str:
    estimate, bounds = rounded(effect.at())
    return f"{estimate} ({interval_words(effect.level[0], bounds)})" if bounds else estimate
