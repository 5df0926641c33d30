"""The effect on neighbours that were not treated, and what is left of the direct effect after it."""

from collections.abc import Sequence
from dataclasses import dataclass

from synthcli.effects.fitter import Fitter
from synthcli.inference.groups import analyse_groups
from synthcli.inference.headline import Headline
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Spillover:
    """Two-sided in any case: a neighbour may gain or lose."""

    units: list[str]
    exposed: Headline
    net: Headline
    n_placebos: int | None
    notices: list[Notice]


def spillover_of(
    fitter: Fitter, treated: Sequence[Block], exposed: Sequence[Block], workers: Workers, *, calibrated: bool = True
) -> Spillover:
    groups = analyse_groups(fitter, {"direct": treated, "exposed": exposed}, workers, calibrated=calibrated)
    return Spillover(
        units=sorted(name for block in exposed for name in block.treated_names),
        exposed=groups.headline("exposed"),
        net=groups.headline("direct", "exposed"),
        n_placebos=groups.n_placebos,
        notices=groups.notices,
    )
