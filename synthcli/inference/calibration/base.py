"""What turns an `Estimand` into an `Effect`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.panel import Block


class Calibration:
    """This one has no errors to go by, so its effects have no bounds. Its subclasses have placebos or backtests."""

    source = ""  # what one draw is
    n = 0
    failed = 0
    own_leads: "Calibration | None" = None  # the latest backtest on these draws, where the reported leads use others

    def __init__(self, blocks: Sequence[Block], gaps: Sequence[Gaps], alpha: float) -> None:
        self.blocks = blocks
        self.gaps = gaps
        self.alpha = alpha
        self.att = Estimand.att(blocks, gaps)

    def effect(self, estimand: Estimand) -> Effect:
        gap = estimand.value(self.gaps)[:, 0]
        unknown = np.full(gap.shape, np.nan)
        no_draws = np.empty((0, *gap.shape))
        effect = Effect(estimand=estimand, gap=gap, scores=no_draws, scale=unknown, bias=unknown, alpha=self.alpha)
        effect = self._with_errors(effect)
        if estimand.by_unit and estimand.by != "study":
            return effect
        return replace(
            effect,
            gap=effect.gap.ravel(),
            scores=effect.scores.reshape(len(effect.scores), np.prod(effect.scores.shape[1:])),
            scale=effect.scale.ravel(),
            bias=effect.bias.ravel(),
            drift=None if effect.drift is None else effect.drift.ravel(),
            floor=None if effect.floor is None else effect.floor.ravel(),
        )

    def _with_errors(self, effect: Effect) -> Effect:
        """Its arrays are (keys, units) here."""
        return effect
