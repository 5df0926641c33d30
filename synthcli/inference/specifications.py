"""One study under many choices: what is kept of each, and what they say together."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.inference.analysis import analyse, draws_beside
from synthcli.inference.joint import Scores, adjusted_p_values, joint_test
from synthcli.inference.summary import Sample
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.codes import ABOUT_THE_OWN_INTERVAL
from synthcli.support.exhibits import Method, Notice
from synthcli.support.workers import Workers

Figure = tuple[float, float, float]  # an estimate and its bounds


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The result of one specification.

    Plain numbers and words, so that hundreds take little memory, and can be saved as they finish.
    """

    att: Figure
    percent: Figure  # NaN where a percentage would mislead
    level: float
    scale: str  # what `att` is measured in
    n_placebos: int | None
    explanation: Method | None  # of its calibration
    scores: Scores
    notices: list[Notice]
    sample: Sample | None = None


def run_specification(fitter: Fitter, blocks: Sequence[Block], draws: Draws, side: int) -> Specification:
    """Fits one specification. A specification reports no interval of the method's own, and so spends no time on one."""
    fitter = replace(fitter, engine=fitter.engine.for_planning())
    draws = draws_beside(draws, fitter.engine, blocks)
    study = analyse(fitter, blocks, Workers(), draws=draws).summary(side)
    att = study.figures.att
    return Specification(
        att=att.at(),
        percent=study.lift.at() if study.lift else (math.nan, math.nan, math.nan),
        level=float(att.level[0]),
        scale=study.measure.axis,
        n_placebos=study.n_placebos,
        explanation=study.calibration.explanation if study.calibration else None,
        scores=Scores.of(att),
        sample=study.sample,
        notices=[notice for notice in study.notices if notice.code not in ABOUT_THE_OWN_INTERVAL],
    )


@dataclass(frozen=True)
class Curve:
    choices: Sequence[Mapping[str, str]]  # for each specification: the value of each key, in words
    specifications: Sequence[Specification]

    @cached_property
    def in_percent(self) -> bool:
        """Whether effects are compared in percent.

        They are, unless all are on one scale and some have no percentage.
        """
        are_alike = len({specification.scale for specification in self.specifications}) == 1
        return not are_alike or not any(math.isnan(specification.percent[0]) for specification in self.specifications)

    @cached_property
    def figures(self) -> Array:
        """The effects with their bounds (specifications, 3), as they are compared."""
        return np.array(
            [specification.percent if self.in_percent else specification.att for specification in self.specifications]
        )

    @cached_property
    def adjusted_p_values(self) -> Array:
        return adjusted_p_values([specification.scores for specification in self.specifications])

    @cached_property
    def joint(self) -> tuple[float, int]:
        """The joint p-value, and the number of placebos that it is ranked among."""
        return joint_test([specification.scores for specification in self.specifications])

    @cached_property
    def dependence(self) -> dict[str, float]:
        """The mean range of the effect where one key alone is changed, for each key. The largest comes first."""
        ranges = {}
        for key in self.choices[0]:
            alike = defaultdict(list)
            for choice, effect in zip(self.choices, self.figures[:, 0]):
                if not math.isnan(effect):
                    alike[tuple(value for other, value in choice.items() if other != key)].append(effect)
            if spans := [np.ptp(effects) for effects in alike.values() if len(effects) > 1]:
                ranges[key] = float(np.mean(spans))
        return dict(sorted(ranges.items(), key=lambda pair: -pair[1]))
