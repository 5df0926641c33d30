"""mmm/: a result as Robyn, PyMC-Marketing and Meridian take it. A file that its tool would refuse is left out."""

import json
import math
import re
from collections.abc import Sequence

import numpy as np

from synthcli.questions.money.channel import Channel
from synthcli.questions.money.mix_model_readme import readme
from synthcli.support.exhibits import Table

_Rows = list[dict[str, object]]
_MERIDIAN_LIMIT = -1.96  # standard errors, below which it refuses a return


def mix_model_files(channels: Sequence[Channel]) -> tuple[list[Table], dict[str, bytes]]:
    """The CSV files, and the others by their names."""
    makers = {
        "robyn.csv": _robyn,
        "pymc_marketing.csv": _pymc,
        "pymc_marketing_by_market.csv": _pymc_by_market,
        "meridian.json": _meridian,
    }
    rows: dict[str, _Rows] = {name: [] for name in makers}
    refusals: dict[str, dict[str, str]] = {name: {} for name in makers}
    for channel in channels:
        for name, make in makers.items():
            made = _why_unusable(channel) or make(channel)
            if isinstance(made, str):
                refusals[name][channel.name] = made
            else:
                rows[name] += made
    files = {"mmm/README.md": readme(channels, refusals)}
    if meridian := rows.pop("meridian.json"):
        files["mmm/meridian.json"] = json.dumps(meridian, indent=2, ensure_ascii=False) + "\n"
    tables = [
        Table.of_rows(f"mmm/{name.removesuffix('.csv')}", tool_rows) for name, tool_rows in rows.items() if tool_rows
    ]
    return tables, {name: text.encode("utf-8", "replace") for name, text in files.items()}


def _why_unusable(channel: Channel) -> str | None:
    if not channel.money.is_bounded:
        return "its spend did not clearly change"
    return None if channel.money.returns.standard_error > 0 else "its return has no calibrated interval"


def _robyn(channel: Channel) -> _Rows | str:
    """The row for Robyn, or the reason why there is none.

    Robyn compares the figures with the channel's whole spend and contribution, between two of its own rows.
    """
    first, last = channel.date_of(0), channel.date_of(-1)
    if first is None or last is None:
        return "Robyn needs dates, and the periods are not dates"
    spend = channel.markets.actual_in_all if channel.markets else abs(channel.money.spend.estimate)
    if not spend > 0:
        return "Robyn compares a test with the channel's spend during it, and there was none in any market"
    row = {
        "channel": re.sub(r"[\s,+]+", "_", channel.name),  # Robyn would split it there
        "liftStartDate": first.isoformat(),
        "liftEndDate": last.isoformat(),
        "liftAbs": channel.money.returns.estimate * spend,
        "spend": spend,
        "confidence": 1 - channel.total.p_value,
        "metric": channel.longest.names.outcome,
        "calibration_scope": "immediate",
    }
    return [row]


def _pymc(channel: Channel) -> _Rows | str:
    change = channel.money.spend.estimate / channel.n_changed
    row = {
        "channel": channel.name,
        "x": max(np.nan_to_num(channel.money.usual_spend), -change, 0.0),
        "delta_x": change,
        "delta_y": channel.total.estimate / channel.n_changed,
        "sigma": channel.total.standard_error / channel.n_changed,
    }
    return [row]


def _pymc_by_market(channel: Channel) -> _Rows | str:
    """The rows for PyMC-Marketing's model by market, or the reason why there are none.

    Each market gets the test's return. The rows are taken to be independent, so their errors are widened.
    """
    markets, returns, start = channel.markets, channel.money.returns, channel.date_of(0)
    if markets is None:
        return "a cost does not tell the spend in each market"
    moved = [place for place in np.argsort(markets.names) if markets.change[place] * channel.money.spend.estimate > 0]
    changes = markets.change / channel.n_changed
    return [
        {
            "channel": channel.name,
            "geo": markets.names[place],
            "date": start.isoformat() if start else "",
            "x": max(markets.usual[place] / len(channel.periods), -changes[place]),
            "delta_x": changes[place],
            "delta_y": returns.estimate * changes[place],
            "sigma": returns.standard_error * abs(changes[place]) * math.sqrt(len(moved)),
        }
        for place in moved
    ]


def _meridian(channel: Channel) -> _Rows | str:
    returns, first, last = channel.money.returns, channel.date_of(0), channel.last_day
    if first is None or last is None:
        return "Meridian needs dates, and the periods are not dates"
    if first == last:
        return "Meridian refuses a test that ends on the day on which it starts"
    if returns.estimate < _MERIDIAN_LIMIT * returns.standard_error:
        return "Meridian refuses a return that is clearly negative"
    # A new channel has no usual spend, and then the test's own is all that there is.
    usual = channel.markets.usual_in_all if channel.markets else 0.0
    entry: dict[str, object] = {
        "channel_name": channel.name,
        "point_estimates": [returns.estimate],
        "standard_errors": [returns.standard_error],
        "experiment_kpi_types": ["revenue" if channel.is_revenue else "non-revenue"],
        "experiment_total_spends": [max(usual, abs(channel.money.spend.estimate))],
        "experiment_start_dates": [first.isoformat()],
        "experiment_end_dates": [last.isoformat()],
    }
    return [entry]
