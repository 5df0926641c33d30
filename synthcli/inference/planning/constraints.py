"""Whether a planned test can be had at all. Each refusal names what binds, and the nearest thing that would work."""

import math
from dataclasses import replace

import numpy as np

from synthcli.inference.planning.markets import Markets, have_stopped
from synthcli.inference.planning.pairs import FEWEST_PAIRS
from synthcli.inference.planning.plan import Goal, Option, Plan, ranked, schedule_for
from synthcli.inference.planning.request import USUAL_SIZES, Design
from synthcli.inference.planning.search import Space
from synthcli.inference.planning.simulation import Past
from synthcli.panel import Panel
from synthcli.reading.cells.units import find_units
from synthcli.support.errors import DataError, Problem, collect
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing, number, percent

_FEWEST_DONORS, _FEWEST_FOR_ARMS = 2, 6
_USUAL_DAYS, _USUAL_PERIODS = (7, 14, 21, 28, 42, 56), (2, 4, 6, 8, 12)


def durations_of(history: Past, design: Design, *, searching: bool) -> list[int]:
    """The durations in the spec, or else the usual ones that the history has room for."""
    n_periods = len(history.panel.periods)

    def needed(duration: int) -> int:
        return schedule_for(history, duration).history_needed(searching=searching)

    is_daily = history.panel.dates and np.median(np.diff(history.panel.dates)) == 1
    usual = _USUAL_DAYS if is_daily else _USUAL_PERIODS
    durations = sorted(
        set(design.durations or [duration for duration in usual if needed(duration) <= n_periods] or usual[:1])
    )
    longest = durations[-1]
    if needed(longest) <= n_periods:
        return durations
    possible = [duration for duration in range(1, min(longest, n_periods)) if needed(duration) <= n_periods]
    if max(history.washout, history.cooldown) > (longest if possible else 0):
        name = "washout" if history.washout >= history.cooldown else "cooldown"
        raise DataError(
            f"treatment.{name} is {getattr(history, name):,}. With it, simulating a test of "
            f"{count(longest, 'period')} needs {needed(longest):,} of history, and there are {n_periods:,}. Shorten "
            f"the {name}, or add history.",
            key=f"treatment.{name}",
        )
    other = f"plan for at most {count(possible[-1], 'period')}" if possible else "use finer periods"
    raise DataError(
        f"design.durations: the history is too short. Simulating a test of {count(longest, 'period')} needs "
        f"{needed(longest):,} of history, and there are {n_periods:,}. Add {needed(longest) - n_periods:,} more, or "
        f"{other}.",
        key="design.durations",
    )


def space_of(panel: Panel, design: Design) -> tuple[Space, list[Notice]]:
    """The sets of units that may be treated, with the sizes that some set can have."""
    included, excluded = collect(
        lambda: find_units(design.include, panel.units, "design.include"),
        lambda: find_units(design.exclude, panel.units, "design.exclude"),
    )
    if both := [panel.units[unit] for unit in included if unit in excluded]:
        raise DataError(
            f"design.exclude has {listing(both)}, which design.include has too. Remove it from one.",
            key="design.exclude",
        )
    shares = Markets.of(panel).share(np.arange(len(panel.units))[:, None])
    eligible = np.setdiff1d(np.flatnonzero(shares > 0), [*included, *excluded, *have_stopped(panel)])
    n_arms = max(1, len(design.arms))
    in_pairs = design.method == "pairs"
    sizes = sorted(set(design.sizes or ([len(eligible) // 2] if in_pairs else USUAL_SIZES)))
    space = Space(
        included=sorted(included),
        eligible=eligible,
        sizes=sizes,
        shares=shares,
        max_share=design.max_share / n_arms,
        n_arms=n_arms,
        in_pairs=in_pairs,
    )
    obstacles = {size: why for size in sizes if (why := _obstacle(space, size))}
    if len(obstacles) == len(sizes):
        nearest = min(sizes, key=lambda size: (size < len(included), abs(size - len(included))))
        raise DataError(obstacles[nearest])
    notices = []
    if obstacles:
        message = f"No set of {listing(list(obstacles))} units is possible. {next(iter(obstacles.values()))}"
        notices.append(Notice("sizes_left_out", message))
    return replace(space, sizes=[size for size in sizes if size not in obstacles]), notices


def _obstacle(space: Space, size: int) -> Problem | None:
    n_included = len(space.included)
    n_units = len(space.shares)
    if space.in_pairs:
        message = (
            f"design.method is pairs, which needs {FEWEST_PAIRS} pairs or more, and {len(space.eligible):,} units may "
            f"be treated. Give design.sizes from {FEWEST_PAIRS} to half of that, or remove design.method."
        )
        return None if FEWEST_PAIRS <= size <= len(space.eligible) // 2 else Problem.about("design.method", message)
    if space.n_arms > 1 and size * space.n_arms > min(n_units - _FEWEST_FOR_ARMS, len(space.eligible)):
        return Problem.about(
            "design.arms",
            f"design.arms: {space.n_arms} arms of {count(size, 'unit')} need {size * space.n_arms} units that may be "
            f"treated, and {_FEWEST_FOR_ARMS} donors. Lower design.sizes, or plan fewer arms.",
        )
    if size < n_included:
        return Problem.about(
            "design.include",
            f"design.include names {n_included} units, more than the size of {size}. Add {n_included} to design.sizes.",
        )
    if size > n_units - _FEWEST_DONORS:
        return Problem.about(
            "design.sizes",
            f"design.sizes: treating {size} of the {n_units:,} units leaves too few donors. The most that can be "
            f"treated is {max(0, n_units - _FEWEST_DONORS)}.",
        )
    if size > (allowed := n_included + len(space.eligible)):
        return Problem.about(
            "design.exclude",
            f"design.exclude leaves {count(allowed, 'unit')} with a positive outcome to treat, fewer than the size of "
            f"{size}. Exclude fewer, or lower design.sizes{f' to {allowed}' if allowed else ''}.",
        )
    if (least := space.least_share(size)) > space.max_share + 1e-12:
        whose = " with those in design.include" if n_included else ""
        return Problem.about(
            "design.max_share",
            f"design.max_share is {space.max_share * space.n_arms:g}, but the smallest set of {count(size, 'unit')}"
            f"{whose} has {percent(least)} of the outcome. Raise it to "
            f"{math.ceil(1000 * least * space.n_arms) / 1000:g}.",
        )
    return None


def check_any(plan: Plan) -> None:
    if not plan.options:
        why = [*plan.failures.values()][-1:] or ["no layout meets the limits. Raise design.max_share, or lower sizes."]
        raise DataError(f"The test could not be simulated on the history: {why[0]}")


def within_budget(plan: Plan, panel: Panel, goal: Goal) -> Plan:
    """The designs of a search that the budget pays for."""
    budget = goal.budget
    if budget is None:
        return plan
    priced = [
        (option.investment, option) for option in plan.options if option.investment and math.isfinite(option.investment)
    ]
    if affordable := [priced_option for investment, priced_option in priced if investment <= budget]:
        return replace(plan, options=ranked(affordable, goal))
    if not priced:
        return plan
    investment, cheapest = min(priced, key=lambda pair: pair[0])
    raise DataError(
        f"design.budget is {number(budget)}, and no design that was found costs so little. The cheapest is "
        f"{_in_words(cheapest, panel)}. Raise the budget to {_rounded_up(investment)}, or allow shorter durations or "
        "smaller sizes.",
        key="design.budget",
    )


def limit_notices(plan: Plan, design: Design) -> list[Notice]:
    """Warns of the limits that units which the user chose break. They are not enforced."""
    notices = []
    budget = design.budget
    dear = [option.duration for option in plan.options if budget and option.investment and option.investment > budget]
    if dear:
        message = f"At a duration of {listing(sorted(dear))}, the investment is above design.budget, {number(budget)}."
        notices.append(Notice("over_budget", message))
    if (share := plan.options[0].share) > design.max_share:
        message = (
            f"These units have {percent(share)} of the outcome, which is more than the plan allows: design.max_share "
            f"is {design.max_share:g}."
        )
        notices.append(Notice("over_max_share", message))
    return notices


def stopped_notices(panel: Panel) -> list[Notice]:
    stopped = sorted(panel.units[unit] for unit in have_stopped(panel))
    message = (
        f"The history ends with no {panel.measure.name} for {listing(stopped)}. The search does not choose such "
        "units, because no effect could be measured in them. If they have stopped for good, list them in "
        "donors.exclude."
    )
    return [Notice("stopped_reporting", message)] if stopped else []


def _in_words(option: Option, panel: Panel) -> str:
    names = listing(sorted(panel.units[unit] for unit in option.units))
    return f"{names} for {count(option.duration, 'period')}, which detects a lift of {100 * option.lift:+.1f}%"


def _rounded_up(amount: float) -> str:
    """An amount that is rounded up to two digits."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 1)
    return f"{math.ceil(amount / step) * step:,.12g}"
