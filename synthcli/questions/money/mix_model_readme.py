"""mmm/README.md: what the files for mix models are about, and how to load each."""

from collections.abc import Mapping, Sequence

from synthcli.questions.money.channel import Channel
from synthcli.support.wording import count, markdown_escaped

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


def readme(channels: Sequence[Channel], refusals: Mapping[str, Mapping[str, str]]) -> str:
    """The text of mmm/README.md. `refusals` has, for each file, the channels that it lacks with the reason."""
    block = max((channel.longest for channel in channels), key=lambda block: block.horizon.stop)
    periods = range(min(channel.periods.start for channel in channels), block.horizon.stop)
    first, last = (markdown_escaped(block.periods[periods[end]]) for end in (0, -1))
    cooldown = f", and {block.cooldown:,} of cooldown" if block.cooldown else ""
    kind = "revenue" if channels[0].is_revenue else "not revenue"
    parts = [
        "# This test, for a mix model",
        f"The figures are for {first} to {last}: {count(len(periods) - block.cooldown, 'period')} of changed "
        f"spend{cooldown}. The outcome is {markdown_escaped(block.measure.name)}, taken to be {kind}. The test treated "
        "these units:",
        "\n".join(_list_item(channel, periods) for channel in channels),
        "A mix model is often national and weekly. A return carries over as it is, if these units are typical. "
        "Amounts do not: scale them to your model's area and periods, and give each channel your model's name for it.",
    ]
    notes = (_about_robyn(channels[0]), _about_pymc(channels), _BY_MARKET, _about_meridian(channels[0]))
    for (name, (tool, language, code)), note in zip(_LOADING.items(), notes, strict=True):
        parts.append(f"## {tool}")
        if len(refusals[name]) < len(channels):
            parts += [f"```{language}\n{code}\n```", note]
        parts += [
            f"There is no entry for {markdown_escaped(channel)}: {why}." for channel, why in refusals[name].items()
        ]
    return "\n\n".join(parts) + "\n"


def _list_item(channel: Channel, of_all: range) -> str:
    units = ", ".join(sorted(unit for block in channel.blocks for unit in block.treated_names))
    periods, labels = channel.periods, channel.longest.periods
    when = "" if periods == of_all else f" (from {labels[periods[0]]} to {labels[periods[-1]]} only)"
    return f"- {markdown_escaped(channel.name)}: {markdown_escaped(units + when)}"


def _about_robyn(channel: Channel) -> str:
    text = "Robyn compares `spend` and `liftAbs` with the channel's whole spend and contribution between the dates."
    if channel.markets is None:
        return (
            f"{text} The file has the test's cost and its effect. If the channel had any other spend, raise `spend` "
            "to the whole, and `liftAbs` by the same factor."
        )
    return (
        f"{text} So `spend` is what was spent in the treated and the control markets together, and `liftAbs` is that "
        "times the test's return. This assumes that the rest of the spend has the same return as the change."
    )


def _about_pymc(channels: Sequence[Channel]) -> str:
    lengths = sorted({channel.n_changed for channel in channels})
    text = f"Each figure is for one period: a total over {' or '.join(f'{n:,}' for n in lengths)}."
    if channels[0].markets is None:
        text += " A cost does not tell the usual spend, so `x` is the least that it can be. Correct it."
    if starts := [start for channel in channels if (start := channel.date_of(0))]:
        text += (
            f' For time-varying media, add `lift_tests["date"] = pandas.Timestamp("{max(starts)}")`, or the nearest of '
            "your model's dates."
        )
    return text


def _about_meridian(channel: Channel) -> str:
    text = (
        "`experiment_total_spends` is the channel's usual spend over the test's days, in the treated and the control "
        "markets together. Where the change in spend is larger, as for a new channel, it is that change."
    )
    if channel.markets is None:
        text += " A cost does not tell the usual spend, so the file has the cost. Correct it."
    if not channel.is_revenue:
        text += " The outcome is not revenue, so your model's data must have `revenue_per_kpi`."
    return text
