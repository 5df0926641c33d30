"""Several treatments in one test: each against the untreated, and each against the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.inference.groups import analyse_groups
from synthcli.inference.headline import Headline
from synthcli.inference.joint import Scores, adjusted_p_values
from synthcli.inference.returns import Money
from synthcli.inference.spend import analyse_spend, unmoved
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Tested:
    effect: Effect
    adjusted_p_value: float  # for the others of its kind: the arms, or their differences


@dataclass(frozen=True)
class Arm:
    units: list[str]
    figures: Headline
    adjusted_p_value: float
    money: Money | None


@dataclass(frozen=True)
class Arms:
    each: dict[str, Arm]
    contrasts: dict[tuple[str, str], Tested]  # the first's ATT less the second's
    lift_contrasts: dict[tuple[str, str], Tested]  # the same for their lifts, in percentage points, where they have any
    n_placebos: int | None
    notices: list[Notice]


def arms_of(
    fitter: Fitter, block: Block, names: Sequence[str], workers: Workers, *, calibrated: bool = True, side: int = 0
) -> Arms:
    """`names` gives their order."""
    members = {name: np.flatnonzero(block.attributes["arm"][: block.n_treated] == name) for name in names}
    blocks = {name: [block.with_treated(units)] for name, units in members.items() if len(units)}
    groups = analyse_groups(fitter, blocks, workers, calibrated=calibrated)
    spend, notices = None, list(groups.notices)
    if block.spend is not None:
        spend, of_spend = analyse_spend(fitter, blocks, groups.draws, workers, calibrated=calibrated)
        notices += of_spend
    figures = {name: groups.headline(name).tested_on(side) for name in blocks}
    tested = _adjusted({(name, ""): own.att for name, own in figures.items()})
    each = {}
    for name, own in figures.items():
        money = spend.money(name, own.total) if spend else None
        notices += unmoved(money, f" for {name}") if money else []
        each[name] = Arm(sorted(blocks[name][0].treated_names), own, tested[name, ""].adjusted_p_value, money)
    pairs = list(combinations(blocks, 2))
    lifts = {pair: lift for pair in pairs if (lift := groups.difference_in_lift(*pair))}
    return Arms(
        each=each,
        contrasts=_adjusted({pair: groups.difference(*pair) for pair in pairs}),
        lift_contrasts=_adjusted(lifts),
        n_placebos=groups.n_placebos,
        notices=notices,
    )


def _adjusted(effects: Mapping[tuple[str, str], Effect]) -> dict[tuple[str, str], Tested]:
    p_values = adjusted_p_values([Scores.of(effect) for effect in effects.values()]) if effects else ()
    return {key: Tested(effect, float(p_value)) for (key, effect), p_value in zip(effects.items(), p_values)}
