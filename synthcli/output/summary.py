"""A study's results in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

from synthcli.engines.base import Engine
from synthcli.output.page import Page
from synthcli.panel.model import Panel
from synthcli.spec.model import Spec
from synthcli.wording import count, listing, number, percent

CALIBRATION = (
    "The calibrated interval",
    "The method is also applied where there was no treatment: to untreated units, or to held-out periods before it. "
    "The errors that it makes there set the interval's width. This assumes that, without the treatment, the treated "
    "would have been about as predictable as those cases.",
    "",
)


def study_page(
    spec: Spec, engine: Engine[Any], panel: Panel, document: Mapping[str, Any], notes: Sequence[str]
) -> Page:
    intervals, share = document["intervals"], document["att_percent"]
    facts = [("Average effect (ATT)", number(document["att"]) + ("" if share is None else f"  ({share:+.1f}%)"))]
    facts += [(title, interval_text(intervals[key])) for key, title in _titles(engine).items() if intervals[key]]
    facts += [
        ("Cumulative effect", number(document["cumulative_effect"]) + " for each treated unit" * (panel.n_treated > 1)),
        ("Pre-period RMSE", number(document["pre_rmse"])),
        *panel_facts(panel),
    ]
    verdicts = [
        f"Expectation {'met' if rule['passed'] else 'FAILED'}: {rule['message']}" for rule in document["expect"]
    ]
    methods = [(engine.title, engine.brief, engine.citation), *([CALIBRATION] if intervals["calibrated"] else [])]
    finding = _finding(panel, document)
    return Page(f"{spec.name}: {engine.title}", finding, spec.description or "", facts, [*notes, *verdicts], methods)


def panel_facts(panel: Panel) -> list[tuple[str, str]]:
    periods, n = panel.periods, panel.n_pre
    return [
        ("Units", f"treated: {listing(sorted(panel.treated_names), 5)}; {count(panel.n_donors, 'donor')}"),
        (
            "Periods",
            f"{n:,} before ({periods[0]} to {periods[n - 1]}), {panel.n_post:,} after ({periods[n]} to {periods[-1]})",
        ),
    ]


def interval_text(interval: Mapping[str, Any]) -> str:
    p = "p < 0.001" if interval["p_value"] < 0.001 else f"p = {interval['p_value']:.3f}"
    return (
        f"{number(interval['lower'])} to {number(interval['upper'])}  ({percent(interval['level'])}, {p}; "
        f"{interval['method']})"
    )


def _titles(engine: Engine[Any]) -> dict[str, str]:
    return {"calibrated": "Calibrated interval", "model": f"{engine.title}'s own interval"}


def _finding(panel: Panel, document: Mapping[str, Any]) -> str:
    att, share, intervals = document["att"], document["att_percent"], document["intervals"]
    who = panel.label if panel.n_treated == 1 else f"the {panel.n_treated:,} treated units"
    start, last = panel.periods[panel.n_pre], panel.periods[-1]
    start = f"{panel.names.time} {start}" if panel.position and panel.position[-1] < 1000 else start  # not a year
    when = f"From {start} to {last}" if panel.n_post > 1 else f"In {start}"
    size = number(abs(att), 3) + ("" if share is None else f" ({abs(share):.1f}%)")
    text = (
        f"{when}, {panel.names.outcome} for {who} was on average {size} {'lower' if att < 0 else 'higher'} than is "
        "estimated without the treatment."
    )
    interval = intervals["calibrated"] or intervals["model"]
    if not interval:
        return f"{text} No interval is available."
    kind = "calibrated" if intervals["calibrated"] else "method's own, uncalibrated"
    verdict = (
        "includes zero: the data do not rule out no effect"
        if interval["lower"] <= 0 <= interval["upper"]
        else "leaves out zero"
    )
    bounds = f"{number(interval['lower'], 3)} to {number(interval['upper'], 3)}"
    return f"{text} The {kind} {percent(interval['level'])} interval for the effect, {bounds}, {verdict}."
