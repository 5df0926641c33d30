"""mmm/: a result as Robyn, PyMC-Marketing and Meridian take it. A file that its tool would refuse is left out."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from synthcli.panel import Block, Measure
from synthcli.questions.money.returns import Returns
from synthcli.questions.money.section import is_money
from synthcli.questions.money.spend import MarketSpend
from synthcli.results.estimates import IntervalEstimate
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, markdown_escaped

_Rows = list[dict[str, object]]
_MERIDIAN_LIMIT = -1.96  # standard errors, below which it refuses a return
_BY_MARKET = (
    "Rename `geo` to your model's dimension. Each row has one market's spend for one period, with the return of the "
    "whole test. Each `sigma` is widened so that the rows together count as one test. `date` is the test's first day."
)
_LOADING = {
    "robyn.csv": (
        "Robyn",
        "r",
        'calibration_input <- read.csv("robyn.csv", colClasses = c(liftStartDate = "Date", liftEndDate = "Date"))\n'
        "InputCollect <- robyn_inputs(InputCollect = InputCollect, calibration_input = calibration_input)",
    ),
    "pymc_marketing.csv": (
        "PyMC-Marketing",
        "python",
        'lift_tests = pandas.read_csv("pymc_marketing.csv")\nmmm.add_lift_test_measurements(lift_tests)',
    ),
    "pymc_marketing_by_market.csv": (
        "PyMC-Marketing, for a model by market",
        "python",
        'lift_tests = pandas.read_csv("pymc_marketing_by_market.csv", dtype={"geo": str}, parse_dates=["date"])\n'
        "mmm.add_lift_test_measurements(lift_tests)",
    ),
    "meridian.json": (
        "Meridian",
        "python",
        'for test in json.load(open("meridian.json", encoding="utf-8")):\n'
        "    builder = builder.with_incrementality_experiment_result(**test)",
    ),
}


@dataclass(frozen=True)
class Channel:
    name: str
    blocks: Sequence[Block]  # in which its units are the treated
    total: IntervalEstimate
    money: Returns
    markets: MarketSpend | None  # None where only the cost is known

    @property
    def sign(self) -> int:
        """A test that cut spend is told as the effect of the spend that it cut."""
        return 1 if self.money.spend.estimate > 0 else -1


@dataclass(frozen=True)
class Handoff:
    channels: Sequence[Channel]
    currency: str | None

    def exhibits(self) -> tuple[list[Table], dict[str, bytes]]:
        """The CSV files, and the others by their names."""
        made = dict(zip(_LOADING, (Handoff._robyn, Handoff._pymc, Handoff._pymc_by_market, Handoff._meridian)))
        rows: dict[str, _Rows] = {name: [] for name in made}
        refusals: dict[str, list[str]] = {name: [] for name in made}
        for channel in self.channels:
            for name, make in made.items():
                row = _why_unusable(channel) or make(self._of(channel), channel)
                if isinstance(row, str):
                    refusals[name].append(f"There is no entry for {markdown_escaped(channel.name)}: {row}.")
                else:
                    rows[name] += row if isinstance(row, list) else [row]
        files = {"mmm/README.md": self._readme(rows, refusals)}
        if meridian := rows.pop("meridian.json"):
            files["mmm/meridian.json"] = json.dumps(meridian, indent=2, ensure_ascii=False) + "\n"
        tables = [Table.of_rows(f"mmm/{name.removesuffix('.csv')}", own) for name, own in rows.items() if own]
        return tables, {name: text.encode("utf-8", "replace") for name, text in files.items()}

    def _of(self, channel: Channel) -> "Handoff":
        """One channel alone, which may have started later than the others."""
        return Handoff([channel], self.currency)

    @property
    def _blocks(self) -> list[Block]:
        return [block for channel in self.channels for block in channel.blocks]

    @property
    def _measure(self) -> Measure:
        return self._blocks[0].measure

    @property
    def _longest(self) -> Block:
        return max(self._blocks, key=lambda block: block.horizon.stop)

    @property
    def _periods(self) -> range:
        return range(min(block.start for block in self._blocks), self._longest.horizon.stop)

    @property
    def _n_on(self) -> int:
        """The periods in which the spend was changed."""
        return len(self._periods) - self._longest.cooldown

    def _day(self, period: int) -> date | None:
        days = self._longest.dates
        return None if days is None else date(1970, 1, 1) + timedelta(math.floor(days[period]))

    @property
    def _last_day(self) -> date | None:
        """The last day of the last period."""
        last, days = self._day(self._periods[-1]), self._longest.dates
        if last is None or days is None:
            return None
        step = float(np.median(np.diff(days)))
        after = last + timedelta(max(1, round(step)))
        if step > 28 and last.day == 1:  # months differ in length
            after = (after + timedelta(10)).replace(day=1)
        return after - timedelta(1)

    def _robyn(self, channel: Channel) -> dict[str, object] | str:
        """Robyn compares the figures with the channel's whole spend and contribution, between two of its own rows."""
        first, last = self._day(self._periods[0]), self._day(self._periods[-1])
        if first is None or last is None:
            return "Robyn needs dates, and the periods are none"
        spend = channel.markets.actual_in_all if channel.markets else abs(channel.money.spend.estimate)
        if not spend > 0:
            return "Robyn compares a test with the channel's spend during it, and there was none in any market"
        return {
            "channel": re.sub(r"[\s,+]+", "_", channel.name),  # Robyn would split it there
            "liftStartDate": first.isoformat(),
            "liftEndDate": last.isoformat(),
            "liftAbs": channel.money.returns.estimate * spend,
            "spend": spend,
            "confidence": 1 - channel.total.p_value,
            "metric": self._blocks[0].names.outcome,
            "calibration_scope": "immediate",
        }

    def _pymc(self, channel: Channel) -> dict[str, object]:
        money = channel.money
        change = money.spend.estimate / self._n_on
        return {
            "channel": channel.name,
            "x": max(np.nan_to_num(money.usual_spend), -change, 0.0),
            "delta_x": change,
            "delta_y": channel.total.estimate / self._n_on,
            "sigma": channel.total.standard_error / self._n_on,
        }

    def _pymc_by_market(self, channel: Channel) -> _Rows | str:
        """Each market gets the test's return. The rows are taken to be independent, so their errors are widened."""
        markets, returns, start = channel.markets, channel.money.returns, self._day(self._periods[0])
        if markets is None:
            return "a cost does not tell the spend in each market"
        moved = [place for place in np.argsort(markets.names) if channel.sign * markets.change[place] > 0]
        changes = markets.change / self._n_on
        return [
            {
                "channel": channel.name,
                "geo": markets.names[place],
                "date": start.isoformat() if start else "",
                "x": max(markets.usual[place] / len(self._periods), -changes[place]),
                "delta_x": changes[place],
                "delta_y": returns.estimate * changes[place],
                "sigma": returns.standard_error * abs(changes[place]) * math.sqrt(len(moved)),
            }
            for place in moved
        ]

    def _meridian(self, channel: Channel) -> dict[str, object] | str:
        returns, first, last = channel.money.returns, self._day(self._periods[0]), self._last_day
        if first is None or last is None:
            return "Meridian needs dates, and the periods are none"
        if first == last:
            return "Meridian refuses a test that ends on the day on which it starts"
        if returns.estimate < _MERIDIAN_LIMIT * returns.standard_error:
            return "Meridian refuses a return that is clearly negative"
        # A new channel has no usual spend, and then the test's own is all that there is.
        usual = channel.markets.usual_in_all if channel.markets else 0.0
        return {
            "channel_name": channel.name,
            "point_estimates": [returns.estimate],
            "standard_errors": [returns.standard_error],
            "experiment_kpi_types": ["revenue" if is_money(self._measure, self.currency) else "non-revenue"],
            "experiment_total_spends": [max(usual, abs(channel.money.spend.estimate))],
            "experiment_start_dates": [first.isoformat()],
            "experiment_end_dates": [last.isoformat()],
        }

    def _list_item(self, channel: Channel) -> str:
        units = ", ".join(sorted(unit for block in channel.blocks for unit in block.treated_names))
        periods, labels = self._of(channel)._periods, self._longest.periods
        when = "" if periods == self._periods else f" (from {labels[periods[0]]} to {labels[periods[-1]]} only)"
        return f"- {markdown_escaped(channel.name)}: {markdown_escaped(units + when)}"

    def _readme(self, rows: dict[str, _Rows], refusals: dict[str, list[str]]) -> str:
        block = self._longest
        first, last = (markdown_escaped(block.periods[self._periods[end]]) for end in (0, -1))
        cooldown = f", and {block.cooldown:,} of cooldown" if block.cooldown else ""
        kind = "revenue" if is_money(self._measure, self.currency) else "not revenue"
        parts = [
            "# This test, for a mix model",
            f"The figures are for {first} to {last}: {count(self._n_on, 'period')} of changed spend{cooldown}. The "
            f"outcome is {markdown_escaped(self._measure.name)}, taken to be {kind}. They are for these units alone:",
            "\n".join(map(self._list_item, self.channels)),
            "A mix model is often national and weekly. A return carries over as it is, if these units are typical. "
            "Amounts do not: scale them to your model's area and periods, and give each channel your model's name "
            "for it.",
        ]
        notes = dict(zip(_LOADING, (self._about_robyn(), self._about_pymc(), _BY_MARKET, self._about_meridian())))
        for name, (tool, language, code) in _LOADING.items():
            loading = [f"```{language}\n{code}\n```", notes[name]] if rows[name] else []
            parts += [f"## {tool}", *loading, *refusals[name]]
        return "\n\n".join(parts) + "\n"

    @property
    def _knows_only_the_cost(self) -> bool:
        return self.channels[0].markets is None

    def _about_robyn(self) -> str:
        text = "Robyn compares `spend` and `liftAbs` with the channel's whole spend and contribution between the dates."
        if self._knows_only_the_cost:
            return (
                f"{text} The file has the test's cost and its effect. If the channel had any other spend, raise "
                "`spend` to the whole, and `liftAbs` by the same factor."
            )
        return (
            f"{text} So `spend` is what was spent in the treated and the control markets together, and `liftAbs` is "
            "that times the test's return. This assumes that the rest of the spend has the same return as the change."
        )

    def _about_pymc(self) -> str:
        lengths = sorted({self._of(channel)._n_on for channel in self.channels})
        text = f"Each figure is for one period: a total over {' or '.join(f'{n:,}' for n in lengths)}."
        if self._knows_only_the_cost:
            text += " A cost does not tell the usual spend, so `x` is the least that it can be. Correct it."
        if start := self._day(self._periods[0]):
            text += (
                f' For time-varying media, add `lift_tests["date"] = pandas.Timestamp("{start}")`, or the nearest of '
                "your model's dates."
            )
        return text

    def _about_meridian(self) -> str:
        text = (
            "`experiment_total_spends` is the channel's usual spend over the test's days, in the treated and the "
            "control markets together. Where the change in spend is larger, as for a new channel, it is that change."
        )
        if self._knows_only_the_cost:
            text += " A cost does not tell the usual spend, so the file has the cost. Correct it."
        if not is_money(self._measure, self.currency):
            text += " The outcome is not revenue, so your model's data must have `revenue_per_kpi`."
        return text


def _why_unusable(channel: Channel) -> str | None:
    if not channel.money.is_bounded:
        return "its spend did not clearly change"
    return None if channel.money.returns.standard_error > 0 else "its return has no calibrated interval"
