"""What the history cannot tell a forecast."""

from datetime import date

import numpy as np

from synthcli.engines.sts.model import SeriesModel
from synthcli.engines.sts.options import StsOptions
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

_LONG = 1 / 3  # of the history


def history_notices(block: Block, fit: SeriesModel, options: StsOptions) -> list[Notice]:
    return [*_new_holidays(block, fit), *_seasons_not_seen(block, fit, options), *_long_horizon(block)]


def _new_holidays(block: Block, fit: SeriesModel) -> list[Notice]:
    """Warns of holidays that fall after the start and never before it.

    Donors have the same holidays. Without `data.holidays`, only the end of the year is looked for.
    """
    grid = fit.grid
    if grid.days is None or grid.step > 7.01 or block.n_donors:
        return []
    is_known = ~np.isnan(block.treated[:, 0]) & (np.arange(len(block.periods)) < block.n_pre)
    new = []
    for name, days in (block.holidays or {"Christmas": _christmas_days(grid.days)}).items():
        is_holiday = grid.holding(days)[grid.slots]
        if (is_holiday & block.measured).any() and not (is_holiday & is_known).any():
            new.append(f"{name} ({block.periods[(is_holiday & block.measured).argmax()]})")
    message = (
        f"The treated periods hold a holiday that the history does not: {listing(new)}. The forecast cannot know what "
        "that holiday does, so its effect is counted as the treatment's. Leave those days out with data.skip_periods, "
        "or add more history."
    )
    return [Notice("new_holiday", message)] if new else []


def _christmas_days(days: Array) -> list[float]:
    years = np.unique(np.floor(days).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970)
    return [(date(int(year), 12, 25) - date(1970, 1, 1)).days for year in years if 1 <= year <= 9999]


def _seasons_not_seen(block: Block, fit: SeriesModel, options: StsOptions) -> list[Notice]:
    """Warns of seasons that the history is too short to learn.

    Controls and donors may carry a season that the dates suggest. One that the spec asks for is always named.
    """
    lacking = [season for season in fit.grid.seasons(options.seasons) if season not in fit.seasons]
    if not lacking or (options.seasons is None and (block.controls or block.n_donors)):
        return []
    season, word = lacking[0], block.period_word
    name = f"season of {season.length:g} periods" if season.name.startswith("season") else f"{season.name} season"
    message = (
        f"The history has {count(block.n_pre, word)}, and a {name} can only be learnt from "
        f"{np.ceil(season.history_needed):,.0f}. If {block.names.outcome} has such a season, its rise or fall after "
        "the start is counted as the treatment's effect. Add more history, or a control series with the same season."
    )
    return [Notice("season_not_seen", message)]


def _long_horizon(block: Block) -> list[Notice]:
    n_ahead, word = block.horizon.stop - block.n_pre, block.period_word
    n_known = int((~np.isnan(block.treated[: block.n_pre])).sum())
    message = (
        f"The forecast reaches {count(n_ahead, word)} ahead from {n_known:,} of history. Few backtests can be that "
        "long, so the interval rests mostly on the model, and a change of trend would pass for an effect. Shorten the "
        "study with treatment.end, or add more history."
    )
    return [Notice("long_horizon", message)] if n_ahead > _LONG * n_known else []
