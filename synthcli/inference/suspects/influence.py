"""How much the suspect cells matter: the study's effect with the opposite decisions about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from synthcli.effects.fits import refitted_att
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.preparation import Prepared
from synthcli.inference.suspects.setting_aside import without_suspects
from synthcli.inference.suspects.suspect import Suspect
from synthcli.panel import Block, Panel


@dataclass(frozen=True)
class Influence:
    """What the effect would be with and without the suspect cells.

    Each effect is NaN where there are no such cells, or where the study cannot be fitted in that way.
    """

    panel: Panel
    suspects: Sequence[Suspect] = ()
    att_if_kept: float = math.nan  # with the cells that were set aside
    att_if_removed: float = math.nan  # without the `doubtful` ones

    @classmethod
    def of(cls, panel: Panel, prepared: Prepared) -> Self:
        fitter, suspects = prepared.fitter, prepared.suspects
        if_kept = if_removed = math.nan
        if any(suspect.is_set_aside for suspect in suspects):
            if_kept = _att(fitter, prepared.blocks_as_given)
        if kept := doubtful(suspects):
            blocks = attempt(_without, prepared, kept)
            if_removed = math.nan if isinstance(blocks, Failure) else _att(fitter, blocks)
        return cls(panel, suspects, if_kept, if_removed)


def doubtful(suspects: Sequence[Suspect]) -> list[Suspect]:
    """The suspect cells that were kept, though they do not look like the effect."""
    return [suspect for suspect in suspects if suspect.decision not in ("set_aside", "like_an_effect")]


def _without(prepared: Prepared, suspects: Sequence[Suspect]) -> list[Block]:
    blocks = [without_suspects(block, suspects, prepared.fitter.engine)[0].canonical() for block in prepared.blocks]
    return [block for block in blocks if block.measured.any()]


def _att(fitter: Fitter, blocks: Sequence[Block]) -> float:
    att = attempt(refitted_att, fitter, blocks) if blocks else math.nan
    return math.nan if isinstance(att, Failure) else att
