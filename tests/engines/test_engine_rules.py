"""What must hold for every estimator. A new line in the registry inherits all of it."""

import json
from dataclasses import replace

import jsonschema
import numpy as np
import pytest
from helpers import codes, edited, factor_block, light, spec_for

import synthcli
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure
from synthcli.engines.registry import ENGINES, engine_class
from synthcli.panel.draws import Group
from synthcli.replicate.generators import long_frame
from synthcli.spec.results_schema import results_schema

pytestmark = pytest.mark.parametrize("name", ENGINES)
BLOCK = factor_block(effect=2)
# DSCAR as published depends on units, and MSQRT's answer is only as exact as its duality gap.
UNIT_FREE = {"dscar": {"standardize": True}}


def fit(name, block=BLOCK, frame=None, **more):
    return synthcli.fit(
        spec_for(name, **{"calibrate": False} | more), long_frame(block) if frame is None else frame, jobs=1
    )


def test_runs_with_no_options_and_recovers_a_planted_effect(name):
    result = synthcli.fit(spec_for(name, calibrate=False) | {"options": {}}, long_frame(BLOCK))
    assert result.att == pytest.approx(2, abs=0.4)


def test_results_follow_the_schema_and_agree_with_the_table(name):
    result = fit(name, calibrate=True, checks=["placebo_space", "placebo_time", "leave_one_out"])
    document, table = result.to_dict(), result.counterfactual
    jsonschema.Draft202012Validator(results_schema()).validate(json.loads(json.dumps(document, allow_nan=False)))
    assert list(table) == [
        "unit",
        "time",
        "post",
        "observed",
        "counterfactual",
        "gap",
        "lower",
        "upper",
        "calibrated_lower",
        "calibrated_upper",
    ]
    post = table[table.post]
    assert post.gap.mean() == pytest.approx(document["att"])
    assert post.gap.sum() == pytest.approx(document["cumulative_effect"])
    assert 100 * document["att"] / abs(post.counterfactual.mean()) == pytest.approx(document["att_percent"])
    assert np.sqrt((table[~table.post].gap ** 2).mean()) == pytest.approx(document["pre_rmse"])
    assert document["totals"]["effect"]["estimate"] == pytest.approx(post.gap.sum())
    assert (post.lower < post.upper).all() and (post.calibrated_lower < post.counterfactual).all()
    assert all(document["checks"].values())
    for interval in document["intervals"].values():
        assert (interval["p_value"] <= 1 - interval["level"] + 1e-12) == (
            not interval["lower"] <= 0 <= interval["upper"]
        )


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e9])
def test_units_of_measure_do_not_matter(name, scale):
    options = UNIT_FREE.get(name, {})
    plain, scaled = (
        fit(name, replace(BLOCK, outcomes=BLOCK.outcomes * c), options=options).to_dict() for c in (1, scale)
    )
    assert scaled["att"] / scale == pytest.approx(plain["att"], rel=1e-6)
    assert scaled["intervals"]["model"]["upper"] / scale == pytest.approx(
        plain["intervals"]["model"]["upper"], rel=1e-6
    )


def test_row_order_and_unit_names_do_not_matter(name):
    frame = long_frame(BLOCK).sample(frac=1, random_state=1)
    frame["unit"] = frame.unit.map(dict(zip(BLOCK.units, "qzaymbxcw")))
    first, second = fit(name).to_dict(), fit(name, frame=frame).to_dict()
    assert (first["att"], first["intervals"]) == (second["att"], second["intervals"])


def test_the_treated_post_period_never_reaches_the_fit(name):
    wild = edited(BLOCK, np.s_[BLOCK.n_pre :, 0], 1e6 * np.arange(BLOCK.n_post))
    np.testing.assert_array_equal(
        fit(name, wild).counterfactual.counterfactual, fit(name).counterfactual.counterfactual
    )


def test_predict_gives_the_counterfactual_of_fit(name):
    expected = light(name).fit(BLOCK).prediction.counterfactual
    for band in (True, False):
        np.testing.assert_allclose(light(name).predict(BLOCK, band=band).counterfactual, expected, rtol=1e-10)


def test_a_placebo_equals_a_direct_run_on_that_unit(name):
    block = BLOCK.canonical()
    for target, placebo in zip((0, 5), light(name).predict_groups(block, [Group((0,), (0,)), Group((5,), (5,))])):
        assert not isinstance(placebo, Failure)
        treatment = {"units": [block.donor_names[target]], "start": block.n_pre + 1}
        direct = fit(name, treatment=treatment, donors={"exclude": ["t1"]}).counterfactual
        # A Gaussian process shares one factorisation, whose penalty has seen the placebo's pre-period.
        tolerance = 0.02 if name in ("gp", "auto") else 1e-7
        np.testing.assert_allclose(placebo.counterfactual[:, 0], direct.counterfactual, rtol=tolerance)


def test_a_placebos_own_post_period_never_informs_its_prediction(name):
    block = factor_block(n_donors=12).canonical()
    wild = edited(block, np.s_[block.n_pre :, [3, 7]], 1e3 * np.arange(block.n_post)[:, None])
    calm, moved = (Fitter(light(name)).refit_groups(own, [Group((2,), (2, 6))], band=False)[0] for own in (block, wild))
    np.testing.assert_allclose(moved.counterfactual, calm.counterfactual, rtol=1e-6)


AWKWARD = {
    "duplicate donors": edited(BLOCK, np.s_[:, 2], BLOCK.outcomes[:, 1]),
    "a constant donor": edited(BLOCK, np.s_[:, 1], 7.0),
    "a donor of zeros": edited(BLOCK, np.s_[:, 1], 0.0),
    "one donor": factor_block(n_donors=1, effect=2),
    "two donors": factor_block(n_donors=2, effect=2),
    "one post period": factor_block(n_post=1, effect=2),
    "more donors than periods": factor_block(n_donors=14, n_pre=10, n_post=2, effect=2),
    "negative outcomes": replace(BLOCK, outcomes=-factor_block(effect=-2).outcomes),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_panel_gives_a_sound_result(name, case):
    assert fit(name, AWKWARD[case], calibrate=True).att == pytest.approx(2, abs=1)


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_flat_panel_gives_its_effect_or_a_clear_message(name, value):
    flat = edited(edited(BLOCK, np.s_[:], value), np.s_[BLOCK.n_pre :, 0], value + 1)
    try:
        result = fit(name, flat, calibrate=True)
    except (synthcli.EstimationError, synthcli.DataError) as error:
        assert "constant" in str(error) or "independent series" in str(error)
    else:
        assert result.att == pytest.approx(1, abs=0.01)


def test_holes_are_taken_or_listed(name):
    holed = edited(BLOCK, np.s_[3, 2], np.nan)
    if engine_class(name).accepts.holes == "none":
        with pytest.raises(synthcli.DataError, match=r"c2 \(4\).*data\.missing"):
            fit(name, holed)
    else:
        result = fit(name, holed)
        assert result.att == pytest.approx(2, abs=0.5) and "missing_cells" in codes(result)


def test_every_option_is_described(name):
    assert all(field.description for field in engine_class(name).Options.model_fields.values())
