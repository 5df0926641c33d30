"""A verdict needs evidence, and no experiment lets a wrong estimator through."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import needs, needs_file

from synthcli.engines.registry import create, engine_class
from synthcli.engines.tssc.selection import VARIANTS
from synthcli.replicate import papers
from synthcli.replicate.msqrt import experiments as msqrt
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.sdid import experiments as sdid
from synthcli.replicate.tasc import methods
from synthcli.replicate.verdicts import estimates, exceeds, larger, matches


def test_a_known_difference_excuses_only_its_own_value():
    found = [matches("", 1.0, value, 0.1, (2.0, "why")).status for value in (1.05, 2.05, 3, np.nan)]
    assert found == ["pass", "differs", "fail", "fail"]


def test_an_ordering_needs_more_than_chance():
    found = [exceeds("", value, 1, 0.1).status for value in (1.5, 1.05, 0.9998, 0.6, np.nan)]
    assert found == ["pass", "inconclusive", "inconclusive", "fail", "fail"]
    assert exceeds("", 1.0, 1).status == "fail" and exceeds("", 0.5, 1, 0.1, below=True).status == "pass"


def test_equally_good_estimators_are_almost_never_ordered():
    errors = np.random.default_rng(0).lognormal(size=(500, 2, 12))
    assert sum(larger("", *pair).status != "inconclusive" for pair in errors) <= 3


def test_a_wide_tolerance_shows_no_agreement():
    found = [estimates("", 0.52, 0.5, tolerance).status for tolerance in (0.05, 0.42, 0.01)]
    assert found == ["pass", "inconclusive", "fail"]


def tilted(block, counterfactual):
    """Too high by the treated units' own deviation, in every period."""
    return counterfactual + np.nanstd(block.treated)


def noisy(block, counterfactual):
    """An error that grows with nothing, and drowns the estimator's own."""
    return counterfactual + 30 * np.cos(np.arange(len(counterfactual)) * np.pi)[:, None] + 30


def break_engine(monkeypatch, name, wrong):
    kind = engine_class(name)
    right = kind.predict_from

    def predict_from(self, block, solution, **options):
        prediction = right(self, block, solution, **options)
        return replace(prediction, counterfactual=wrong(block, prediction.counterfactual))

    monkeypatch.setattr(kind, "predict_from", predict_from)


def bias(name, wrong=tilted):
    return lambda monkeypatch: break_engine(monkeypatch, name, wrong)


def ignore_time(monkeypatch):
    monkeypatch.setitem(methods.METHODS, "TASC", ("rsc", {"d": 5, "ridge": 1.0}))


def ignore_d(monkeypatch):
    right = methods.create
    monkeypatch.setattr(methods, "create", lambda *given, **options: right(*given, **options | {"d": 5}))


def forget_the_intercept(monkeypatch):
    monkeypatch.setattr("synthcli.engines.linear.fit.LinearFit.counterfactual", property(_without_intercept))


def _without_intercept(fit):
    return fit.block.donors @ fit.weights


def swap_variants(monkeypatch):
    sc, mscc = VARIANTS["SC"], VARIANTS["MSCc"]
    monkeypatch.setitem(VARIANTS, "SC", mscc)
    monkeypatch.setitem(VARIANTS, "MSCc", sc)


CPS, PENN = (needs_file(f"reference/{name}_assignment.csv") for name in ("cps", "penn"))
# The experiment, its draws, a check that the right estimator passes, and how to make the estimator wrong.
CASES = [
    pytest.param("tasc.prop99", 5, "39 states, ATT", bias("tasc")),
    pytest.param("tasc.placebo_study", 5, "TASC's ATT", bias("tasc", lambda block, y: y - 40)),
    pytest.param("tasc.noise", 60, "large Q, large R, error of SC over TASC", bias("tasc")),
    pytest.param("tasc.horizon", 100, "error in periods 91 to 100", bias("tasc", noisy)),
    pytest.param("tasc.permutation", 60, "error of TASC over unshuffled", ignore_time),
    pytest.param("tasc.dimension", 15, "small Q, small R, error at d = 2", ignore_d),
    pytest.param("tasc.ablation", 20, "q = 0.1, r = 0.01, RMSE of SC over TASC", bias("tasc")),
    pytest.param("tssc.showroom", 5, "MSCc ATT", forget_the_intercept, marks=needs("showroom")),
    pytest.param("tssc.examples", 5, "example B, MSCa ATT", forget_the_intercept),
    pytest.param("tssc.figure_2", 60, "T1 = 30, T2 = 30", swap_variants),
    pytest.param("dscar.beijing", 5, "red alert, ATT", bias("dscar"), marks=needs("beijing_orange", "beijing_red")),
    pytest.param("dscar.planted_effect", 30, "planted effect", bias("dscar")),
    pytest.param("msqrt.monte_carlo", 20, "five weights each, bias", bias("msqrt", lambda block, y: 0.95 * y)),
    pytest.param("sdid.prop99", 5, "Prop 99, DiD", bias("did")),
    pytest.param("sdid.wages", 60, "did less sdid's", bias("sdid"), marks=CPS),
    pytest.param("sdid.gdp", 20, "did less sdid's", bias("sdid"), marks=PENN),
]
EXPERIMENTS = {f"{paper}.{own.__name__}": own for paper, every in papers.PAPERS.items() for own in every}


def test_every_experiment_has_its_wrong_estimator():
    assert {case.values[0] for case in CASES} == EXPERIMENTS.keys()


UNBROKEN = {}  # the checks of each experiment with the real estimators, which several cases share


@pytest.mark.parametrize(("experiment", "draws", "check", "make_wrong"), CASES)
def test_a_wrong_estimator_does_not_pass(cli, monkeypatch, experiment, draws, check, make_wrong):
    paper = experiment.split(".")[0]
    monkeypatch.setitem(papers.PAPERS, paper, (EXPERIMENTS[experiment],))
    monkeypatch.setitem(methods.METHODS, "CIM", ("did", {}))  # it is slow, and none of these checks is about it
    monkeypatch.setattr(sdid, "create", lambda name: create("did" if name == "mc" else name))  # and so is mc
    if experiment == "tasc.noise":  # the check is about one of its four settings
        monkeypatch.setattr("synthcli.replicate.tasc.simulations._LEVELS", ("large",))
    monkeypatch.setitem(msqrt.SIZES, "demo", (40, 60, (10, 20)))
    monkeypatch.setattr(msqrt, "AT_FULL_SIZE", SparseBlock(n_donors=41))
    monkeypatch.setattr(msqrt, "_penalty", lambda *_: 0.2)

    def checks():
        return cli("replicate", paper, "--draws", draws, "--jobs", "1", "--no-plots", "--json").json["checks"]

    def status(found):
        [status] = [own["status"] for own in found if check in own["name"]]
        return status

    if (experiment, draws) not in UNBROKEN:
        UNBROKEN[experiment, draws] = checks()
    assert status(UNBROKEN[experiment, draws]) == "pass"
    make_wrong(monkeypatch)
    assert status(checks()) in ("fail", "inconclusive")


def test_all_runs_every_paper_into_one_directory(cli, monkeypatch):
    kept = {"tssc": "tssc.examples", "dscar": "dscar.planted_effect"}
    for paper in papers.PAPERS:
        monkeypatch.setitem(papers.PAPERS, paper, (EXPERIMENTS[kept[paper]],) if paper in kept else ())
    outcome = cli("replicate", "all", "--draws", "10", "--jobs", "1", "--no-plots", "--json")
    assert outcome.status == 0 and {check["name"].split(":")[0] for check in outcome.json["checks"]} == kept.keys()


def test_msqrts_known_difference_does_not_excuse_another_error(cli, monkeypatch):
    monkeypatch.setitem(msqrt.SIZES, "demo", (40, 60, (10, 20)))
    monkeypatch.setattr(msqrt, "AT_FULL_SIZE", SparseBlock(n_donors=41))
    monkeypatch.setattr(msqrt, "_penalty", lambda *_: 0.2)
    break_engine(monkeypatch, "msqrt", lambda block, y: y + 1.5 * np.cos(np.arange(y.size)).reshape(y.shape))
    outcome = cli("replicate", "msqrt", "--draws", "20", "--jobs", "1", "--no-plots", "--json")
    assert outcome.status == 1 and outcome.json["checks"][0]["status"] == "fail"


def test_five_draws_are_too_few_to_fail_a_bootstrapped_check(cli, monkeypatch):
    monkeypatch.setitem(papers.PAPERS, "tasc", (EXPERIMENTS["tasc.permutation"],))
    outcome = cli("replicate", "tasc", "--draws", 5, "--jobs", "1", "--no-plots", "--json")
    rises = [check for check in outcome.json["checks"] if "% rise" in check["name"]]
    assert [check["status"] for check in rises] == ["inconclusive"] * 2
    assert all("needs 30 draws" in check["note"] for check in rises) and outcome.status == 0
