"""What the four core methods give for a paper."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import SPECS, codes, engine, factor_block, fit, needs, shipped_block
from matplotlib.text import Annotation

import synthcli
from synthcli.engines.linear.fit import LinearFit
from synthcli.engines.tssc.selection import VARIANTS
from synthcli.numerics.arrays import rms, stream
from synthcli.panel import Block
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.msqrt.generators import SparseBlock

PROP99 = shipped_block("prop99_tasc")
STATIONS = Stations(n_donors=40, n_treated=6).draw(stream(0))
TABLES = {"tasc": ["weights"], "tssc": ["weights", "variants", "tests"], "msqrt": ["weights", "units"]}


def test_tasc_says_how_far_the_att_moved_in_the_iterations_before_its_cap():
    stopped, sooner = (engine("tasc", d=4, n_em_iter=n).fit(PROP99) for n in (50, 40))
    moved = stopped.prediction.att(PROP99) - sooner.prediction.att(PROP99)
    assert stopped.details["att_change"] == pytest.approx(moved) and abs(moved) > 0.05
    assert stopped.details["stopped_at_cap"] and not stopped.details["converged"] and "not_converged" in codes(stopped)


@pytest.mark.parametrize("options", [{}, {"diagonal_Q": False}])
def test_accelerated_em_never_falls_and_reaches_what_plain_em_does_in_many_more_steps(options):
    quick = engine("tasc", d=2, converge=True, **options).fit(PROP99)
    slow = engine("tasc", d=2, n_em_iter=3000, **options).fit(PROP99)
    trace = quick.details["log_likelihood"]
    assert quick.details["converged"] and not quick.details["stopped_at_cap"] and len(trace) < 150
    assert np.diff(trace).min() > -1e-6 and trace[-1] == pytest.approx(slow.details["log_likelihood"][-1], abs=0.05)
    assert quick.prediction.att(PROP99) == pytest.approx(slow.prediction.att(PROP99), abs=0.02)


@needs("kansas")
def test_kansas_has_not_converged_at_the_cap_and_no_larger_d_is_advised():
    typed, chosen = (engine("tasc", d=d).fit(shipped_block("kansas_ascm")) for d in (10, "auto"))
    assert not typed.details["converged"] and "validation" in [figure.name for figure in chosen.figures]
    advice = [own.message for fit in (typed, chosen) for own in fit.notices if own.code == "state_autocorrelation"]
    assert "set to auto" in advice[0] and "No larger d" in advice[1]


def test_tascs_weights_give_back_the_treateds_loadings_and_its_covariances_its_deviations():
    tables = fit(factor_block(), "tasc", options={"d": 2}, calibrate=False).tables
    H = tables["parameters"].query("parameter == 'H'").pivot(index="row", columns="column", values="value")
    weights = tables["weights"].set_index("donor").weight
    np.testing.assert_allclose(weights @ H.loc[weights.index], H.loc["t1"])
    variances = tables["state_covariances"].query("row == column")
    assert list(variances.period[:3]) == ["initial", "initial", "1"]
    np.testing.assert_allclose(variances.covariance[2:] ** 0.5, tables["states"].sd)
    np.testing.assert_allclose(variances.row_mean[2:], tables["states"]["mean"])


@pytest.mark.parametrize("name", ["tssc", "sc"])
def test_outcomes_of_zero_and_one_can_be_resampled(name):
    for seed in range(12):
        y = 1.0 * (np.random.default_rng(seed).random((22, 11)) < 0.4)
        interval = engine(name).fit(Block.from_arrays(y[:, 0], y[:, 1:], 17)).interval
        assert -1.5 < interval.lower < interval.upper < 1.5


def test_the_papers_step_2_has_the_spread_of_least_squares():
    rng = stream(0)
    X = rng.standard_normal((205, 2))
    block = Block.from_arrays(X @ [1, 2] + 0.5 * rng.standard_normal(205), X, 200)
    whole = LinearFit.of(block, VARIANTS["MSCb"])
    assert whole.regenerated(100, 2000, 0).weights.std(0) == pytest.approx(
        rms(whole.residuals) / X[:200].std(0) / 10, rel=0.08
    )
    usual, papers = (engine("tssc", step2=step2).fit(block) for step2 in ("periods", "paper"))
    assert usual.details["tests"] == papers.details["tests"] and usual.interval != papers.interval


def test_dscars_balance_is_that_of_its_weights():
    result = fit(STATIONS, "dscar", options={"exog_covariates": ["x1", "x2"]}, calibrate=False)
    row = result.tables["balance"].query("variable == 'x1' and periods == 'after'").iloc[0]
    x1 = STATIONS.covariates["x1"]
    weights = result.weights.query(f"time > {STATIONS.n_pre}")
    cells = x1[weights.time - 1, [STATIONS.units.index(donor) for donor in weights.donor]]
    after = x1[STATIONS.n_pre :]
    expected = [after[:, :6].mean(), cells @ weights.weight / STATIONS.n_post, after[:, 6:].mean()]
    assert [row.treated, row.weighted_donors, row.all_donors] == pytest.approx(expected, abs=1e-8)
    plain = np.abs(after[:, :6].mean(1) - after[:, 6:].mean(1)) / after[:, 6:].std(1)
    assert row.miss_weighted < row.miss_unweighted == pytest.approx(plain.mean())
    assert {"weights_over_time", "importance"} <= set(result.plots)


def test_msqrt_gives_each_units_planted_noise_and_its_error_out_of_sample():
    block = SparseBlock(n_donors=10, n_treated=2, n_pre=400, noise=0).draw(stream(0))
    noise = np.pad(stream(1).standard_normal((410, 2)) * [0.2, 1.0], ((0, 0), (0, 10)))
    units = fit(replace(block, outcomes=block.outcomes + noise), "msqrt", calibrate=False).tables["units"]
    assert list(units.sigma) == pytest.approx([0.2, 1], rel=0.12)
    assert list(units.held_out_rmse) == pytest.approx([0.2, 1], rel=0.2)
    assert list((units.error_upper - units.error_lower) / units.sigma) == pytest.approx(
        [2 * (2 * np.log(40)) ** 0.5] * 2
    )


@pytest.mark.parametrize(("times", "is_named"), [(1, False), (1e-3, True), (1e3, True)])
def test_a_typed_lambda_far_from_what_the_panel_calls_for_is_named(times, is_named):
    block = shipped_block("markets_msqrt")
    penalty = times * engine("msqrt").solve(block).penalty
    assert ("lambda_out_of_range" in codes(engine("msqrt", lambda_=penalty).fit(block))) == is_named


def test_a_replication_of_msqrt_takes_a_lambda_a_setting_and_a_burn_in(cli):
    words = ["replicate", "msqrt", "--draws", "5", "--lambda", "0.5", "--setting", "1", "--json", "--no-plots", "-j1"]
    usual, cold = (cli(*words, *more).json["details"]["msqrt"]["by_m"] for more in ([], ["--burn-in", 0]))
    assert {(row["setting"], row["lambda"]) for row in usual} == {(1, 0.5)} and usual != cold
    assert cli("replicate", "tssc", "--lambda", 1).status == 2


@pytest.mark.parametrize(
    ("name", "options", "setting", "cited"),
    [
        ("tasc", {"d": 2}, "d = 2", "rho2026"),
        ("tssc", {"method": "MSCa"}, "variant = MSCa", "li2024"),
        ("msqrt", {"lambda": 0.25}, "lambda = 0.250", "shen2025"),
    ],
)
def test_the_table_and_the_paragraph_name_what_was_run(tmp_path, name, options, setting, cited):
    files = fit(factor_block(n_donors=20), name, options=options).files(tmp_path, plots=False)
    table, paragraph, bibtex = (files[own].decode() for own in ("table.tex", "methods.tex", "references.bib"))
    assert setting in table and setting in paragraph and "among 20 donor placebos" in paragraph
    keys = ",".join(re.findall(r"cite\{(.*?)\}", paragraph)).split(",")
    assert cited in keys and set(keys) == set(re.findall(r"@\w+\{(\w+),", bibtex))
    assert {f"{own}.{kind}" for own in TABLES[name] for kind in ("tex", "csv")} <= set(files)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="needs pdflatex and bibtex")
def test_every_file_compiles_with_its_references_labels_and_polish_names():
    block = factor_block()
    block = replace(block, units=("Śląskie", "Świętokrzyskie", "Łódzkie", "Þórshöfn", *block.units[4:]))
    for name in TABLES:
        fit(block, name, calibrate=name == "tasc").save(name, plots=False)
    fit(STATIONS, "dscar", options={"exog_covariates": ["x1"]}).save("dscar", plots=False)
    for name in (*TABLES, "dscar"):
        body = "".join(rf"\input{{{path.as_posix()}}}" for path in sorted(Path(name).glob("*.tex")))
        end = rf"\ref{{tab:study-table}}\listoftables\bibliographystyle{{plain}}\bibliography{{{name}/references}}"
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        Path(f"{name}_paper.tex").write_text(start + body + end + r"\end{document}", "utf-8")
        latex = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", f"{name}_paper"]
        for command in (latex, ["bibtex", f"{name}_paper"], latex, latex):
            log = subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL).stdout
        assert b"undefined" not in log


def test_an_empty_title_removes_the_titles():
    result = fit(factor_block(), plots={"title": ""}, calibrate=False)
    assert {result.plot(name).axes[0].get_title("left") for name in ("counterfactual", "gap", "weights")} == {""}
    Path("spec.yaml").write_text(
        (SPECS / "prop99_sc.yaml").read_text("utf-8").replace("../", f"{SPECS.parent}/") + 'plots: {title: ""}\n',
        "utf-8",
    )
    assert synthcli.fit("spec.yaml").plot().axes[0].get_title("left") == ""


@pytest.mark.parametrize("spike", [0, 300])
def test_one_huge_lead_is_marked_at_the_edge_and_does_not_set_the_axis(spike):
    block = factor_block(n_treated=3, n_pre=400, effect=2)
    block.outcomes[398, :3] += spike
    axes = fit(block, "did", event_window=[-6, 5], calibrate=False).plot("event_study").axes[0]
    assert np.ptp(axes.get_ylim()) < 10
    assert len(axes.findobj(Annotation)) == bool(spike)


def test_the_covariance_with_the_previous_step_has_this_steps_state_as_its_row():
    block = factor_block()
    tasc = engine("tasc", d=2)
    posterior = tasc.solve(block).posterior
    table = next(own for own in tasc.fit(block).tables if own.name == "state_covariances").columns
    [written] = table["with_previous_step"][(table["step"] == 5) & (table["row"] == "x1") & (table["column"] == "x2")]
    first, second = np.zeros((2, *posterior.means.shape))
    first[5, 0] = second[4, 1] = 1
    assert written == pytest.approx((posterior.variance_of(first + second) - posterior.variance_of(first - second)) / 4)
