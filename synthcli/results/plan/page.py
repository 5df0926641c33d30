"""A planned test in plain words, for whoever holds the budget."""

import math
from dataclasses import dataclass, replace

from synthcli.inference.planning.request import USUAL_SIZES, Design
from synthcli.inference.request import Request
from synthcli.panel import Calendar, Measure, Vocabulary
from synthcli.results.page import Facts, Page, Presentation, Tile, without
from synthcli.results.panel import step_facts
from synthcli.results.plan.record import DesignRecord, PlanRecord
from synthcli.results.rounding import to_digits
from synthcli.results.run import Run
from synthcli.support.exhibits import Method, Table
from synthcli.support.wording import count, in_words, percent

_NAMED = 6
_ENOUGH_WINDOWS = 5  # independent ones, for the worst to say something
_SIMULATION = Method(
    "The smallest detectable lift",
    "The test was simulated on past stretches of time in which nothing happened, with the estimator and the interval "
    "that the readout will use. The widths of those intervals and the errors of those estimates give the lift that "
    "would stand out as often as is wanted, with a margin for the few windows. This assumes that the test's periods "
    "are about as rough as those were, and that the treatment does not spill over into other units.",
)


def present_plan(run: Run, request: Request) -> Presentation:
    assert request.design
    record, exhibits = PlanRecord.model_validate(run.document), run.exhibits
    text = _PlanText(
        record, request.design, exhibits.measure, exhibits.calendar, exhibits.words, request.data.is_one_series
    )
    history = record.history
    extent = f"{count(history.n_units, 'unit')} over {text.length(history.n_periods)}"
    looks = f", and a look every {text.length(record.looks_every)}" if record.looks_every else ""
    facts = [
        ("Plan", run.common.name),
        ("History", f"{extent}, {history.first} to {history.last}"),
        ("The test", f"{exhibits.methods[0].title}, with a calibrated {percent(1 - record.alpha)} interval{looks}"),
        *text.limits(),
        *step_facts(record.data_steps),
        ("Afterwards", "Add the test's dates and data to readout.yaml, and run it. For rank 2 take readout_2.yaml."),
    ]
    page = Page(
        title=f"Plan for a test on {exhibits.measure.subject}",
        sentences={
            "expected": text.expected(),
            "finding": text.finding(),
            "bad stretch": text.bad_stretch(),
            "longer": text.longer(),
        },
        in_answer=["expected", "finding"],
        description=request.description or "",
        tiles=text.tiles(),
        verdicts=record.trust,
        facts=facts,
        notes=run.common.expectation_notes,
        methods=[_SIMULATION, *exhibits.methods],
        whole=["ranking"],
        leading=["power", "rehearsals", "resemblance"],
    )
    exact = [
        {name: value for name, value in design if name not in ("pairs", "arms", "contrasts")}
        | {"units": "; ".join(design.units)}
        for design in record.designs
    ]
    tables = [Table.of_rows("designs", exact), text.ranking()]
    return Presentation(page, [*tables, *without(exhibits.tables, tables)], [])


@dataclass(frozen=True)
class _PlanText:
    record: PlanRecord
    wanted: Design
    measure: Measure
    calendar: Calendar
    words: Vocabulary
    one_series: bool

    @property
    def _best(self) -> DesignRecord:
        return self.record.designs[0]

    @property
    def _has_prices(self) -> bool:
        return self.wanted.cost_per_unit is not None and bool(self.measure.adds_up)

    def length(self, n_periods: int) -> str:
        return count(n_periods, self.words.period)

    def ranking(self) -> Table:
        """designs.csv, rounded."""
        rows = [
            {
                "rank": design.rank,
                "units": _who(design),
                "duration": design.duration,
                "lift": _as_lift(design.mde_percent),
                "investment": _investment(design),
                "share": f"{100 * design.share:.1f}%",
                "resemblance": f"{design.resemblance:.2f}",
                "false_positives": f"{round(design.false_positive_rate * design.windows)} of {design.windows}",
                "bad_stretch": _as_lift(design.mde_percent_bad_stretch),
            }
            for design in self.record.designs
        ]
        order = ["rank", "units", "duration", "lift", "bad_stretch", *rows[0]]
        headings = {name: name.replace("_", " ") for name in order}
        headings |= {"duration": f"{self.words.period}s", "lift": "smallest lift"}
        headings["bad_stretch"] = "in a bad stretch"
        if not self._has_prices:
            del headings["investment"]
        if not self.record.search:
            del headings["units"]
        if self.one_series:
            del headings["share"], headings["resemblance"]
        return replace(Table.of_rows("ranking", rows, "Designs, best first"), shown=headings)

    def finding(self) -> str:
        best = self._best
        where = in_words(best.units) if len(best.units) <= _NAMED else count(len(best.units), "unit")
        if best.arms:
            where = f"{count(len(best.arms), 'arm')} ({_who(best)})"
        if best.pairs:
            where = f"one unit from each of {len(best.pairs)} pairs, chosen at random,"
        test = f"A test in {where} for {self.length(best.duration)}"
        if self.one_series:
            test = f"A test of {self.length(best.duration)}"
        if self.record.search:
            test = f"The best design is a{test[1:]}. It"
        power = percent(self.record.power)
        chance = f"{'an' if power.startswith('8') else 'a'} {power} chance"
        if math.isnan(best.mde_percent):
            return f"{test} does not have {chance} of detecting even the loss of the whole outcome."
        change = "lift" if best.mde_percent > 0 else "drop"
        finding = f"{test} has {chance} of detecting a {change} of {to_digits(abs(best.mde_percent), unit='%')}"
        finding += " in each arm." if best.arms else "."
        if best.contrasts:
            points = to_digits(max(contrast.mde_points for contrast in best.contrasts))
            finding += f" Two arms' lifts must differ by {points} points to be told apart as surely."
        if self._has_prices:
            verb = "would take an investment of" if best.mde_percent > 0 else "corresponds to withholding"
            finding += f" A {change} of that size {verb} about {_investment(best)}."
        if not math.isnan(best.detectable_return):
            finding += f" With the whole budget, that is a return of {to_digits(best.detectable_return)}."
        return f"{finding} A smaller {change} may well go unseen."

    def expected(self) -> str:
        expected, designs = self.record.expected_lift, self.record.designs
        if expected is None:
            return ""
        lift = f"the {expected:g}% that you expect"
        able = [design for design in designs if abs(design.mde_percent) <= expected]
        if not able:
            chance = percent(max(design.power_at_expected_lift for design in designs))
            advice = "Add control series, or holidays." if self.one_series else "Treat more or larger units."
            return f"No design would reliably detect {lift}: the best chance is {chance}. {advice}"
        text = f"To detect {lift}, {self.length(able[0].duration)} will do."
        cheapest = min(able, key=lambda design: design.incremental / design.mde_percent)
        if cheapest is not able[0]:
            test = f"{count(len(cheapest.units), 'unit')} for {self.length(cheapest.duration)}"
            text += f" The cheapest way is rank {cheapest.rank}: {test}."
        return text

    def bad_stretch(self) -> str:
        best, days = self._best, self.calendar.dates
        if math.isnan(best.mde_percent):
            return ""
        needed = "more than the whole outcome"
        if not math.isnan(best.mde_percent_bad_stretch):
            needed = to_digits(abs(best.mde_percent_bad_stretch), unit="%")
        text = f"If the test falls in a time as noisy as the worst that was simulated, it needs a lift of {needed}."
        if best.independent_windows < _ENOUGH_WINDOWS or (days and days[-1] - days[0] < 365):
            text += " The history is too short to know how noisy such a time can be."
        return text

    def longer(self) -> str:
        worthwhile = {design.duration for design in self.record.designs if not design.too_long}
        too_long = sorted({design.duration for design in self.record.designs} - worthwhile)
        if not too_long:
            return ""
        return (
            f"Do not run it for {' or '.join(map(str, too_long))} {self.words.period}s. A test of that length would "
            "not detect a smaller lift. Either the forecast drifts as fast as its noise averages out, or the history "
            "has too few stretches of that length."
        )

    def tiles(self) -> list[Tile]:
        best, measure = self._best, self.measure
        incremental = ""
        if measure.adds_up and not math.isnan(best.incremental):
            incremental = f"{to_digits(best.incremental, signed=True)} {measure.total_unit or measure.name} in all"
        tiles = [
            Tile("Smallest detectable lift", _as_lift(best.mde_percent), incremental),
            Tile("Duration", self.length(best.duration), f"in {count(len(best.units), self.words.unit)}"),
            Tile("Share treated", f"{100 * best.share:.1f}%", f"of all {measure.name}"),
        ]
        if self.one_series:
            tiles[1:] = [Tile("Duration", self.length(best.duration))]
        if self._has_prices:
            price = f"at {self.wanted.cost_per_unit:,.12g} per incremental unit"
            tiles.append(Tile("Investment", _investment(best), price))
        if not math.isnan(best.detectable_return):
            budget = f"on a budget of {self.wanted.budget:,.12g}"
            tiles.append(Tile("Smallest detectable return", to_digits(best.detectable_return), budget))
        return tiles

    def limits(self) -> Facts:
        wanted, search = self.wanted, self.record.search
        if self.one_series:
            return [("Units", "one series, with no control group")]
        if not search:
            return [("Units", _who(self._best))]
        sizes = sorted({*(wanted.sizes or USUAL_SIZES)})
        limits = ["pairs" if wanted.method == "pairs" else f"sets of {in_words(list(map(str, sizes)))} units"]
        limits += [f"with {in_words(wanted.include)}"] if wanted.include else []
        limits += [f"without {in_words(wanted.exclude)}"] if wanted.exclude else []
        limits += [f"at most {percent(wanted.max_share)} of the outcome"] if wanted.max_share < 1 else []
        limits += [f"a budget of {wanted.budget:,.12g}"] if wanted.budget else []
        ranking = (
            "By the smallest lift plus any recent miss on one side, counted up to twice for a set that does not move "
            "with the whole."
        )
        if wanted.expected_lift:
            ranking = (
                f"First those that detect the expected lift, the shortest and then the smallest. Then {ranking.lower()}"
            )
        return [("Searched", f"{search.sets_screened:,} candidates: {'; '.join(limits)}"), ("Ranking", ranking)]


def _who(design: DesignRecord) -> str:
    return "; ".join(f"{arm.arm}: {', '.join(arm.units)}" for arm in design.arms or ()) or ", ".join(design.units)


def _as_lift(in_percent: float) -> str:
    return "none" if math.isnan(in_percent) else to_digits(in_percent, unit="%", signed=True)


def _investment(design: DesignRecord) -> str:
    return "" if math.isnan(design.investment) else to_digits(design.investment)
