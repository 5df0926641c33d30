"""About how long a study will take on one core, so that a long one can say so before it begins."""

from collections.abc import Collection, Sequence

from synthcli.effects.fitter import Fitter
from synthcli.inference.analysis import draws_for
from synthcli.inference.calibration.placebos import tunes_placebos_afresh
from synthcli.numerics.inversion import TESTS
from synthcli.panel import Block

_WITH_BACKTESTS = 2.5  # refits at the start, and at two earlier origins with fewer periods
_LEFT_OUT = 10


def expected_seconds(fitter: Fitter, blocks: Sequence[Block], *, calibrated: bool, checks: Collection[str]) -> float:
    engine = fitter.engine
    draws = draws_for(engine, blocks)
    afresh = tunes_placebos_afresh(engine, blocks)
    fits = refits = placebos = 0.0
    for block, groups in zip(blocks, map(draws.groups, blocks)):
        pieces = fitter.pieces(block)
        cost = engine.cost(pieces[0])
        fits += len(pieces) * cost.fit
        refits += len(pieces) * cost.refit
        if groups:
            n_series = 1 if fitter.pools(block) else len(groups[0].targets)
            if engine.accepts.takes == "block":
                n_series = len(groups[0].left_out)
            placebos += cost.refit + len(groups) * n_series * cost.placebo
            placebos += len(groups) * cost.tuning / _WITH_BACKTESTS if afresh else 0.0
    seconds = fits + (_WITH_BACKTESTS * (refits + placebos) if calibrated else 0.0)
    if "placebo_time" in checks:
        seconds *= 1.7
    if "placebo_space" in checks and not calibrated:
        seconds += placebos
    if "leave_one_out" in checks:
        seconds += _LEFT_OUT * refits
    if "conformal" in checks:
        seconds += TESTS * refits
    return seconds
