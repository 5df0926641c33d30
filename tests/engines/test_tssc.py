import numpy as np
import oracles
import pytest
from helpers import SPECS, codes, edited, engine, factor_block, needs, shipped_block

import synthcli
from synthcli.replicate.tssc.generators import HullExample, ThreeFactors


def example(letter):
    return HullExample(panel=letter).draw(np.random.default_rng(0))


@needs("showroom")
def test_the_showroom_table():
    details = synthcli.fit(SPECS / "showroom_tssc.yaml").to_dict()["details"]
    variants = [details["variants"][name] for name in ("SC", "MSCa", "MSCb", "MSCc")]
    assert [v["att"] for v in variants] == pytest.approx([2704.179, 2192.795, 1131.971, 1149.929], abs=6e-4)
    assert [v["pre_rmse"] for v in variants] == pytest.approx([768.668, 573.878, 434.448, 434.383], abs=6e-4)
    assert details["recommended"] == "MSCb"
    assert all(v["interval"]["lower"] < v["att"] < v["interval"]["upper"] for v in variants)


@needs("showroom")
def test_cvxpy_also_puts_the_showroom_att_below_the_published_one():
    block = shipped_block("showroom_tssc")
    weights = oracles.constrained_least_squares(block.donors[:76] / 1000, block.treated[:76, 0] / 1000, False, False)[0]
    assert (block.treated[76:, 0] - block.donors[76:] @ weights).mean() == pytest.approx(1131.971, abs=6e-4)


@pytest.mark.parametrize(
    ("letter", "effects", "chosen", "words"),
    [
        ("A", [-0.059, -0.147, -0.189, -0.184], "SC", "not rejected together"),
        ("B", [7.973, -0.147, -3.761, -0.184], "MSCa", "frees only the intercept"),
        ("C", [3.669, 2.430, 1.720, 0.957], "MSCc", "frees both"),
        ("D", [7.719, 2.408, 0.102, 0.750], "MSCc", "frees both"),
    ],
)
def test_the_four_examples(letter, effects, chosen, words):
    estimate = engine("tssc").fit(example(letter))
    assert [v["att"] for v in estimate.details["variants"].values()] == pytest.approx(effects, abs=6e-4)
    assert estimate.details["recommended"] == chosen and words in estimate.findings[0]


def test_the_intercept_may_be_negative():
    block = example("A")
    lowered = edited(block, np.s_[:, 0], block.treated[:, 0] - 5)
    assert engine("tssc").fit(lowered).details["variants"]["MSCa"]["intercept"] == pytest.approx(-4.94, abs=6e-3)


def test_method_forces_a_variant_and_keeps_the_recommendation():
    block = example("B")
    estimate = engine("tssc", method="SC").fit(block)
    assert estimate.prediction.att(block) == pytest.approx(7.973, abs=6e-4)
    assert (estimate.details["used"], estimate.details["recommended"]) == ("SC", "MSCa")


@pytest.mark.parametrize("region", ["two_sided", "upper"])
def test_a_decision_agrees_with_its_region_and_p_value(region):
    tests = [
        t
        for letter in "ABCD"
        for t in engine("tssc", test_region=region).fit(example(letter)).details["tests"].values()
    ]
    for test in tests:
        assert (
            test["rejected"]
            == (test["p_value"] <= 0.05)
            == (not test["region"][0] <= test["statistic"] <= test["region"][1])
        )
        assert (test["region"][0] == 0) == (region == "upper")


def test_restrictions_that_hold_exactly_are_never_rejected():
    block = factor_block()
    exact = edited(block, np.s_[:, 0], block.donors[:, :2].mean(1))
    assert engine("tssc").fit(exact).details["recommended"] == "SC"


def test_size_and_coverage_are_near_nominal_on_the_papers_generator():
    fits = [engine("tssc", seed=s, draws=99).fit(ThreeFactors().draw(np.random.default_rng(s))) for s in range(100)]
    assert np.mean([fit.details["recommended"] != "SC" for fit in fits]) < 0.15
    assert np.mean([fit.interval.lower < 0 < fit.interval.upper for fit in fits]) > 0.85


def test_more_donors_than_periods_warns():
    assert "more_donors_than_periods" in codes(engine("tssc", draws=40).fit(factor_block(n_donors=30)))


def test_a_subsample_larger_than_the_pre_period_is_refused():
    with pytest.raises(synthcli.SpecError, match="between 12 and 24"):
        engine("tssc", subsample_size=25).check(factor_block())


def test_every_variants_weights_are_written():
    block = example("D")
    estimate = engine("tssc", draws=20).fit(block)
    table = next(table for table in estimate.tables if table.name == "variant_weights").columns
    for name, variant in estimate.details["variants"].items():
        weights = dict(zip(table["donor"][table["variant"] == name], table["weight"][table["variant"] == name]))
        counterfactual = block.donors @ [weights[donor] for donor in block.donor_names] + variant["intercept"]
        assert (block.treated[:, 0] - counterfactual)[block.n_pre :].mean() == pytest.approx(variant["att"])


def test_the_small_sample_interval_holds_with_five_gaps_where_the_plain_one_does_not():
    blocks = [ThreeFactors(n_pre=100, n_post=5).draw(np.random.default_rng(seed)) for seed in range(200)]

    def coverage(**options):
        intervals = [engine("sc", seed=s, draws=99, **options).fit(block).interval for s, block in enumerate(blocks)]
        return np.mean([interval.lower < 0 < interval.upper for interval in intervals])

    assert coverage() < 0.91 < coverage(small_sample=True) < 0.99
