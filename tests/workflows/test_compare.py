from pathlib import Path

import jsonschema
import numpy as np
import pytest
from helpers import PROP99, analysed, codes, edited, engine, factor_block, spec_for, write_study

import synthcli
from synthcli.engines.registry import ENGINES
from synthcli.inference.comparison import Entry, rank
from synthcli.replicate.generators import long_frame
from synthcli.spec.results_schema import results_schema


def test_estimators_are_ranked_by_placebo_error(cli):
    outcome = cli("compare", PROP99, "--estimators", "sc,tasc", "--json", "--out", "out")
    jsonschema.Draft202012Validator(results_schema()).validate(outcome.json)
    rows = [
        (row["estimator"], round(row["att"], 3), round(row["placebo_rmse"], 2)) for row in outcome.json["estimators"]
    ]
    assert rows == [("tasc", -17.252, 9.63), ("sc", -19.514, 10.10)]
    assert {"counterfactuals.png", "placebo_errors.png", "report.html"} <= {path.name for path in Path("out").iterdir()}
    assert list(synthcli.load_run("out").tables["comparison"].estimator) == ["tasc", "sc"]


def test_one_failure_does_not_lose_the_others(cli):
    spec = write_study(edited(factor_block(), np.s_[3, 2], np.nan))
    outcome = cli("compare", spec, "--estimators", "sc,rsc", "--no-plots")
    assert outcome.status == 0 and "rsc" in outcome.out and "sc gave no result" in outcome.err
    assert cli("compare", spec, "--estimators", "sc,tssc").status == 2


def test_a_block_gets_every_estimator():
    result = synthcli.compare(
        spec_for("msqrt", options={"lambda": 0.2}), long_frame(factor_block(n_treated=2, n_donors=6))
    )
    assert set(result.tables["comparison"].estimator) == set(ENGINES) and "estimator_failed" not in codes(result)


def test_an_unknown_estimator_suggests_the_nearest():
    with pytest.raises(synthcli.SpecError, match="Did you mean 'tasc'"):
        synthcli.compare(PROP99, estimators=["tasx"])


@pytest.mark.parametrize("delays", [[0, 0, 0], [0, 0, 2]])
def test_estimators_share_their_placebos_though_one_drops_a_donor(delays):
    block = factor_block(n_treated=3, n_donors=15)
    frame = long_frame(edited(block, np.s_[:23, 7], np.nan), np.array(delays))
    result = synthcli.compare(spec_for("gp"), frame, estimators=["gp", "mc"], jobs=1)
    assert "gp" not in result.to_dict()["failed"] and "units_dropped" in codes(result)
    assert result.to_dict()["n_placebos"] == 39 and result.tables["placebo_errors"].notna().all(axis=None)


def test_no_best_is_named_on_a_few_shared_placebos():
    summary = analysed(engine("gp"), factor_block()).summary()

    def ranked(**fitted):
        return rank({name: Entry(summary, dict.fromkeys(own, len(own)), 4) for name, own in fitted.items()})

    assert ranked(a="wx", b="xy").placebos == [] and codes(ranked(a="wx", b="xy")) == {"not_ranked"}
    lucky = ranked(a="w", b="wxyz")
    assert list(lucky.summaries) == ["b", "a"] and len(lucky.placebos) == 4 and codes(lucky) == {"not_ranked"}


def test_a_comparison_does_not_advise_running_a_comparison():
    block = factor_block()
    frame = long_frame(edited(block, np.s_[:, 0], block.treated[:, 0] + 50))
    advice = "Run synthcli compare"
    alone = synthcli.fit(spec_for("sc"), frame).to_dict()["warnings"]
    advised = {warning["code"] for warning in alone if advice in warning["message"]}
    compared = synthcli.compare(spec_for("sc"), frame, estimators=["sc", "did"])
    assert advised and advised <= set(codes(compared))
    assert not [warning for warning in compared.to_dict()["warnings"] if advice in warning["message"]]
