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
from synthcli.results.estimates import IntervalEstimate
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, markdown_escaped

_Rows = list[dict[str, object]]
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
        made = dict(zip(_LOADING, (Handoff._robyn, Handoff._pymc, Handoff._meridian)))
        rows: dict[str, _Rows] = {name: [] for name in made}
        refusals: dict[str, list[str]] = {name: [] for name in made}
        for channel in self.channels:
            for name, make in made.items():
                row = _why_unusable(channel) or make(self._of(channel), channel)
                if isinstance(row, str):
                    refusals[name].append(f"There is no entry for {markdown_escaped(channel.name)}: {row}.")
                else:
                    rows[name].append(row)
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

    @property
    def _dates(self) -> tuple[str, str] | None:
        """The first day of the first period, and the last day of the last."""
        days = self._longest.dates
        if days is None:
            return None
        first, last = (date(1970, 1, 1) + timedelta(math.floor(days[self._periods[end]])) for end in (0, -1))
        step = float(np.median(np.diff(days)))
        after = last + timedelta(max(1, round(step)))
        if step > 28 and last.day == 1:  # months differ in length
            after = (after + timedelta(10)).replace(day=1)
        return first.isoformat(), (after - timedelta(1)).isoformat()

    def _robyn(self, channel: Channel) -> dict[str, object] | str:
        if self._dates is None:
            return "Robyn needs dates, and the periods are none"
        return {
            "channel": re.sub(r"[\s,+]+", "_", channel.name),  # Robyn would split it there
            "liftStartDate": self._dates[0],
            "liftEndDate": self._dates[1],
            "liftAbs": channel.sign * channel.total.estimate,
            "spend": abs(channel.money.spend.estimate),
            "confidence": 1 - channel.total.p_value,
            "metric": self._blocks[0].names.outcome,
            "calibration_scope": "immediate",
        }

    def _pymc(self, channel: Channel) -> dict[str, object] | str:
        money = channel.money
        if money.returns.estimate <= 0:
            return "PyMC-Marketing needs spend and the outcome to move the same way, and they did not"
        change = money.spend.estimate / self._n_on
        return {
            "channel": channel.name,
            "x": max(np.nan_to_num(money.usual_spend), -change, 0.0),
            "delta_x": change,
            "delta_y": channel.total.estimate / self._n_on,
            "sigma": channel.total.standard_error / self._n_on,
        }

    def _meridian(self, channel: Channel) -> dict[str, object] | str:
        returns = channel.money.returns
        if self._dates is None:
            return "Meridian needs dates, and the periods are none"
        if returns.estimate < -1.645 * returns.standard_error or returns.upper < 0:
            return "Meridian refuses a return that is clearly negative"
        return {
            "channel_name": channel.name,
            "point_estimates": [returns.estimate],
            "standard_errors": [returns.standard_error],
            "experiment_kpi_types": ["revenue" if is_money(self._measure, self.currency) else "non-revenue"],
            "experiment_total_spends": [abs(channel.money.spend.estimate)],
            "experiment_start_dates": [self._dates[0]],
            "experiment_end_dates": [self._dates[1]],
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
        for name, (tool, language, code) in _LOADING.items():
            parts += [f"## {tool}", *([f"```{language}\n{code}\n```"] if rows[name] else []), *refusals[name]]
            if name == "pymc_marketing.csv" and rows[name]:
                lengths = sorted({self._of(channel)._n_on for channel in self.channels})
                parts.append(f"Each figure is for one period: a total over {' or '.join(f'{n:,}' for n in lengths)}.")
                if math.isnan(self.channels[0].money.usual_spend):
                    parts[-1] += (
                        " A cost does not tell the usual spend, so `x` is the least that it can be. Correct it."
                    )
        return "\n\n".join(parts) + "\n"


def _why_unusable(channel: Channel) -> str | None:
    if not channel.money.is_bounded:
        return "its spend did not clearly change"
    return None if channel.money.returns.standard_error > 0 else "its return has no calibrated interval"
