"""`report` with several runs: their lifts side by side, and pooled where that is sound."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from synthcli.numerics.meta_analysis import random_effects
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.inputs import seen_from
from synthcli.output.runs.result import Result
from synthcli.output.runs.saved import load_run, reporting_damage
from synthcli.reading.text import fold
from synthcli.results.document import Document, document_of
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.overview import ListedRun, OverviewRecord, PooledLift
from synthcli.results.run import Exhibits, Run
from synthcli.spec.model import Spec
from synthcli.support.errors import OutputError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing
from synthcli.workflows.report import spec_of

NAME = "overview"
_USUAL_ALPHA = 0.05


@dataclass(frozen=True)
class _Study:
    listed: ListedRun
    spec: Spec
    periods: set[object]  # that count toward its effect
    dates: Document | None

    def overlaps(self, other: "_Study") -> bool:
        """Whether two studies share a treated period.

        Dates are compared where both have them, because one study may count days and the other weeks.
        """
        if not set(self.listed.treated) & set(other.listed.treated):
            return False
        if self.dates and other.dates:
            return self.dates["start"] <= other.dates["end"] and other.dates["start"] <= self.dates["end"]
        return bool(self.periods & other.periods)


def overview(directories: Sequence[Path], out: Path) -> FreshResult:
    """One page on several runs. `out` is where it will be written, from which it links to each run's report."""
    results = [load_run(directory) for directory in directories]
    names = [result.to_dict()["name"] for result in results]
    n_named = Counter(names)
    studies = []
    for result, directory, name in zip(results, directories, names):
        with reporting_damage(directory):
            studies.append(_study(result, directory, name if n_named[name] == 1 else directory.as_posix(), out))
    usable = [study for study in studies if study.listed.standard_error > 0]
    notices = []
    if left_out := [study.listed.name for study in studies if study not in usable]:
        message = (
            "These runs have no lift with a calibrated interval, so they are left out of any pooled lift: "
            f"{listing(left_out)}. Each one's own report says why."
        )
        notices.append(Notice("left_out_of_pool", message))
    runs, pooled = [study.listed for study in studies], None
    if reason := _why_not_pooled(usable):
        notices.append(Notice("not_pooled", reason))
    else:
        pooled, weights = _pooled(usable)
        runs = [run.model_copy(update={"weight": weights.get(run.name, math.nan)}) for run in runs]
    record = OverviewRecord(kind="overview", runs=runs, pooled=pooled, not_pooled=reason)
    return FreshResult(Run(document_of([record], notices, name=NAME, seed=0), Exhibits))


def _study(result: Result, directory: Path, name: str, out: Path) -> _Study:
    document = result.to_dict()
    spec = spec_of(result.files(directory), directory, document.get("kind"))
    if "att" not in document or spec is None:
        what = f"is of the kind '{document['kind']}'" if "kind" in document else "is one outcome of a larger run"
        raise OutputError(
            f"{directory} {what}, and an overview takes the directories that `synthcli run` writes. Leave it out."
        )
    spec, panel = spec.each_outcome()[0], document["panel"]
    listed = ListedRun(
        **dict(_lift(document)),
        name=name,
        report=seen_from(out, directory.resolve() / "report.html"),
        outcome=_outcome(spec, spec.data.label),
        estimator=document["estimator"],
        treated=panel["treated"],
        start=panel["start"],
        end=panel.get("end", panel["last"]),
        att=document["att"],
        poor_verdicts=sum(verdict["status"] == "poor" for verdict in document.get("trust", ())),
    )
    return _Study(listed, spec, set(result.tables["effects"]["time"]), panel.get("dates"))


def _lift(document: Document) -> IntervalEstimate:
    """A run's lift, which is NaN where a percentage would mislead.

    Runs of earlier releases lack its standard error, or its bounds too.
    """
    lift, interval = document["att_percent"], document["intervals"]["calibrated"]
    if lift is None or any(warning["code"] == "percent_unreliable" for warning in document["warnings"]):
        return IntervalEstimate.between(math.nan)
    if "totals" in document:
        stored = IntervalEstimate.model_validate(document["totals"]["att_percent"])
        return stored if stored.standard_error > 0 else IntervalEstimate.between(*stored.with_bounds, stored.level)
    if not interval or not document["att"]:
        return IntervalEstimate.between(lift)
    lower, upper = sorted(interval[bound] * lift / document["att"] for bound in ("lower", "upper"))
    return IntervalEstimate.between(lift, lower, upper, interval["level"], interval["p_value"])


def _outcome(spec: Spec, label: str | None) -> str:
    name = label or spec.data.outcome_column or "the outcome"
    return f"{name} per {spec.data.per}" if spec.data.per and " per " not in name else name


def _why_not_pooled(studies: Sequence[_Study]) -> str | None:
    if len(studies) < 2:
        return "There is no pooled lift, because fewer than two runs have a lift with a calibrated interval."
    if not _measure_one_outcome(studies):
        outcomes = listing(list(dict.fromkeys(study.listed.outcome for study in studies)))
        return (
            f"There is no pooled lift, because the runs measure different outcomes: {outcomes}. If they are the same, "
            "give them one label with `synthcli report RUN --set data.label=...`."
        )
    for first, second in combinations(studies, 2):
        if first.overlaps(second):
            units = listing(sorted(set(first.listed.treated) & set(second.listed.treated)))
            return (
                f"There is no pooled lift, because {first.listed.name} and {second.listed.name} both treat {units} in "
                "some of the same periods, so the same evidence would count twice. Leave one of them out."
            )
    return None


def _measure_one_outcome(studies: Sequence[_Study]) -> bool:
    """Whether the studies measure one outcome.

    They do if they have one name, or one column and no two labels that contradict each other.
    """
    labelled = [study for study in studies if study.spec.data.label]
    labels = {fold(study.listed.outcome) for study in labelled}
    columns = {fold(_outcome(study.spec, None)) for study in studies}
    names = {fold(study.listed.outcome) for study in studies}
    return len(names) == 1 or (len(labels) <= 1 and len(columns) == 1)


def _pooled(studies: Sequence[_Study]) -> tuple[PooledLift, dict[str, float]]:
    """The pooled lift at the runs' own level if they share one, and each run's weight by its name."""
    alphas = {study.spec.alpha for study in studies}
    alpha = alphas.pop() if len(alphas) == 1 else _USUAL_ALPHA
    runs = [study.listed for study in studies]
    found = random_effects(
        np.array([run.estimate for run in runs]), np.array([run.standard_error for run in runs]), alpha
    )
    lower, upper = found.estimate - found.half_width, found.estimate + found.half_width
    lift = IntervalEstimate.between(found.estimate, lower, upper, 1 - alpha, found.p_value)
    pooled = PooledLift(**dict(lift), n_runs=len(runs), tau=found.between_studies)
    return pooled, dict(zip((run.name for run in runs), found.weights.tolist()))
