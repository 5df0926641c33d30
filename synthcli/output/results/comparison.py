"""A ranking of estimators as a result."""

from collections.abc import Mapping, Sequence
from functools import partial

from synthcli.inference.comparison import Ranking
from synthcli.numerics.arrays import mean, median
from synthcli.output.content.comparison import present_comparison
from synthcli.output.results.document import finish_document, headline, panel_record
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Notice


def comparison_result(
    ranking: Ranking, *, failed: Mapping[str, str], notices: Sequence[Notice], given: Input
) -> FreshResult:
    name, best = next(iter(ranking.summaries.items()))
    body = {
        "name": given.spec.name,
        "kind": "comparison",
        "best": name if ranking.placebos else None,
        "estimators": [_record(ranking, rank, name, given.spec) for rank, name in enumerate(ranking.summaries, 1)],
        "failed": failed,
        "n_placebos": len(ranking.placebos),
        "panel": panel_record(best.blocks, best.n_donors),
    }
    failures = [Notice("estimator_failed", f"{name} gave no result. {error}") for name, error in failed.items()]
    notices = [*notices, *failures, *ranking.notices, *_merged_notices(ranking)]
    document = finish_document(body, notices, given.spec.seed)
    own = {record["estimator"]: record for record in document["estimators"]}.get(given.spec.estimator, {})
    document["expect"] = given.with_expectations(own | document)["expect"]
    return FreshResult(document, partial(present_comparison, given.spec, ranking), given)


def _record(ranking: Ranking, rank: int, name: str, spec: Spec) -> dict[str, object]:
    study = ranking.summaries[name]
    return {
        "rank": rank,
        "estimator": name,
        **headline(study, spec.treatment.cost),
        "placebo_rmse": mean(ranking.errors[name]),
        "placebo_rmse_median": median(ranking.errors[name]),
        "placebo_coverage": study.calibration and study.calibration.band_coverage,
        "warnings": [notice.code for notice in study.notices],
    }


def _merged_notices(ranking: Ranking) -> list[Notice]:
    """A warning that several estimators share is given once."""
    owners: dict[Notice, list[str]] = {}
    for name, study in ranking.summaries.items():
        for notice in study.notices:
            owners.setdefault(notice, []).append(name)
    return [
        Notice(notice.code, f"{', '.join(names)}: {notice.message.removesuffix(' Try synthcli compare.')}")
        for notice, names in owners.items()
    ]
