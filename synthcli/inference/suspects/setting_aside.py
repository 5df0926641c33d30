"""A block without its suspect cells, in a form that its engine takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.engines.base import AnyEngine
from synthcli.inference.suspects.suspect import Suspect, cells_of
from synthcli.numerics.arrays import Mask
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

_MOST_FILLED = 0.25  # of a donor's periods before the start, or of those after it


def without_suspects(block: Block, suspects: Sequence[Suspect], engine: AnyEngine) -> tuple[Block, list[Notice]]:
    """The block without the cells that are set aside.

    The cells become holes. For an engine that takes none, short runs are filled, and donors with long ones go.
    """
    cells = cells_of(suspects, block.units, len(block.periods)) & ~np.isnan(block.outcomes)
    if not cells.any():
        return block, []
    made_up = None if block.made_up is None else block.made_up & ~cells
    block = replace(block, outcomes=np.where(cells, np.nan, block.outcomes), made_up=made_up)

    notices = []
    dropped = np.flatnonzero(_cannot_serve(block, cells, engine))
    if 0 < len(dropped) < block.n_donors:
        names = sorted(block.donor_names[donor] for donor in dropped)
        message = f"Dropped {count(len(names), 'donor')} with too many suspect values: {listing(names, 50)}."
        notices.append(Notice("units_dropped", message))
        block = block.without_donors(dropped)
        cells = np.delete(cells, block.n_treated + dropped, 1)
    if block.suits(engine.accepts):
        return block, notices

    cells[block.n_pre :, : block.n_treated] = False
    filled = filled_along(common_trend(block.donors, block.n_pre), block.outcomes, block.n_pre)
    message = (
        f"{engine.title} cannot work with missing values, so the values that were set aside were filled in. Each "
        "follows the donors' common trend from its unit's own level."
    )
    return replace(block, outcomes=np.where(cells, filled, block.outcomes)), [*notices, Notice("interpolated", message)]


def _cannot_serve(block: Block, cells: Mask, engine: AnyEngine) -> Mask:
    """The donors that have no value left on one side of the start, or too many holes to fill."""
    cells = cells[:, block.n_treated :]
    before, after = slice(block.n_pre), slice(block.start, block.horizon.stop)
    if engine.accepts.holes == "none":
        return (cells[before].mean(0) > _MOST_FILLED) | (cells[after].mean(0) > _MOST_FILLED)
    seen = ~np.isnan(block.donors)
    lacks_a_past = seen[before].sum(0) < max(1, engine.accepts.fewest_values)
    return cells.any(0) & (lacks_a_past | ~seen[after].any(0))
