"""Abadie's synthetic control with predictors, and the augmented one."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import SPECS, codes, edited, engine, factor_block, fit, needs, needs_file, spec_for
from hypothesis import given
from hypothesis import strategies as st

import synthcli
from synthcli.numerics import nested
from synthcli.numerics.augmented import Augmentation, simplex_fits_without_each_row
from synthcli.numerics.least_squares import simplex_fit
from synthcli.reading.datasets import cache_folder
from synthcli.replicate.generators import long_frame


def shipped(name, **changes):
    spec = yaml.safe_load((SPECS / f"{name}.yaml").read_bytes()) | {"calibrate": False, "checks": []}
    return synthcli.fit(spec | changes, jobs=1)


def details(result):
    return result.to_dict()["details"]


def weights(result):
    return result.tables["weights"].query("weight > 1e-6").set_index("donor").weight.to_dict()


def window(columns, first, last):
    return [{"column": column, "from": first, "to": last} for column in columns.split()]


LAGS = [{"column": "cigsale", "at": year} for year in (1988, 1980, 1975)]


@needs("prop99_predictors")
@pytest.mark.parametrize("seed", range(3))
def test_prop99_reaches_the_optimum(seed):
    result = shipped("prop99_predictors", seed=seed)
    assert (details(result)["mspe"], result.att) == (
        pytest.approx(3.076664, abs=1e-6),
        pytest.approx(-18.982, abs=1e-3),
    )
    assert details(result)["outcome_only_mspe"] == pytest.approx(2.74366, abs=1e-5)
    expected = {"Colorado": 0.1595, "Connecticut": 0.0679, "Montana": 0.2019, "Nevada": 0.2356, "Utah": 0.3351}
    assert weights(result) == pytest.approx(expected, abs=1e-4)
    beer = result.tables["balance"].set_index("predictor").loc["beer, 1984 to 1988"]
    assert (beer.treated, beer.synthetic, beer.donor_mean) == pytest.approx((24.28, 24.2, 23.655), abs=0.06)


@needs("prop99_predictors")
@pytest.mark.parametrize(
    ("rule", "rmspe"),
    [
        ("regression", 1.94323),
        ("equal", 6.52971),
        ([0.001851, 0.001880, 0.002919, 0.000262, 0.066629, 0.389978, 0.536482], 1.94323),
    ],
)
def test_statas_example(rule, rmspe):
    predictors = [*window("beer", 1984, 1988), "lnincome", "retprice", "age15to24", *LAGS]
    result = shipped("prop99_predictors", options={"predictors": predictors, "predictor_weights": rule})
    assert result.to_dict()["pre_rmse"] == pytest.approx(rmspe, abs=1e-3 if isinstance(rule, list) else 1e-5)


@needs_file("reference/basque_predictors.csv")
def test_basque():
    sectors = "sec.agriculture sec.energy sec.industry sec.construction sec.services.venta sec.services.nonventa"
    predictors = [
        *window("school.illit school.prim school.med school.higher invest", 1964, 1969),
        *window(sectors, 1961, 1969),
        "gdpcap",
        {"column": "popdens", "at": 1969},
    ]
    spec = {
        "data": {"unit": "regionname", "time": "year", "outcome": "gdpcap", "from": 1960},
        "treatment": {"units": "Basque Country (Pais Vasco)", "start": 1970},
        "donors": {"exclude": "Spain (Espana)"},
        "estimator": "sc",
        "calibrate": False,
    }
    rows = pd.read_csv(cache_folder() / "reference/basque_predictors.csv")

    def mspe(predictors, rule):
        options = {"predictors": predictors, "predictor_weights": rule}
        return details(synthcli.fit(spec | {"options": options}, rows))["mspe"]

    assert mspe(predictors, "nested") == pytest.approx(0.004286071, abs=1e-9)
    # The school shares add up to 100, so the regression must give what it gives without one of them.
    assert mspe(predictors, "regression") == pytest.approx(mspe(predictors[1:], "regression"), rel=1e-4)


BLOCK = factor_block(n_donors=12, effect=2)
COLUMNS = ["a", "b", "c", "d", "e", "f"]


def with_columns(block=BLOCK):
    rows = long_frame(block)
    rng = np.random.default_rng(1)
    for name in COLUMNS:
        levels = dict(zip(block.units, rng.standard_normal(len(block.units))))
        rows[name] = rows.unit.map(levels) + rng.standard_normal(len(rows))
    return rows


def matched(predictors, rows=None, estimator="sc", rule="equal", **more):
    options = {"predictors": predictors, "predictor_weights": rule} if estimator == "sc" else {"covariates": predictors}
    spec = spec_for(estimator, options=options | more.pop("options", {}), **{"calibrate": False} | more)
    return synthcli.fit(spec, with_columns() if rows is None else rows, jobs=1)


def test_the_reported_predictor_weights_give_the_reported_fit_by_cvxpy():
    rows = with_columns()
    result = matched(COLUMNS, rule="nested")
    means = rows[rows.time <= BLOCK.n_pre].groupby("unit")[COLUMNS].mean()
    scaled = means / means.std()
    D = np.sqrt(details(result)["predictor_weights"])[:, None] * (scaled.drop("t1") - scaled.loc["t1"]).to_numpy().T
    w = cp.Variable(12, nonneg=True)
    least = cp.Problem(cp.Minimize(cp.norm(D @ w)), [cp.sum(w) == 1]).solve()
    ours = result.tables["weights"].set_index("donor").weight.sort_index()
    assert np.linalg.norm(D @ ours) <= least + 1e-7
    np.testing.assert_allclose(result.tables["balance"].synthetic, ours @ means.drop("t1"))
    for rule in ("equal", "regression"):
        assert (
            details(result)["outcome_only_mspe"]
            <= details(result)["mspe"]
            < details(matched(COLUMNS, rule=rule))["mspe"]
        )


def test_restarts_that_disagree_are_told(monkeypatch):
    monkeypatch.setattr(nested, "_FIRST_DRAWS", 3)
    monkeypatch.setattr(nested, "_ROUNDS", 0)
    result = matched(COLUMNS, rule="nested", options={"restarts": 6})
    assert "restarts_disagree" in codes(result) and details(result)["mspe"] == min(details(result)["restart_mspe"])


def test_where_the_predictors_can_all_be_matched_the_outcome_decides():
    result = matched(["outcome"], rule="nested")
    balance = result.tables["balance"]
    assert "predictors_matched_exactly" in codes(result) and balance.synthetic[0] == pytest.approx(balance.treated[0])
    assert details(result)["mspe"] < 1.1 * details(result)["outcome_only_mspe"]


@pytest.mark.parametrize("estimator", ["sc", "ascm"])
def test_a_constant_or_repeated_predictor_is_named_and_changes_nothing(estimator):
    rows = with_columns().assign(flat=0.1, twin=lambda rows: 3 - 2 * rows.a)
    result = matched([*COLUMNS, "flat", "twin"], rows, estimator)
    told = {warning["code"]: warning["message"] for warning in result.warnings}
    assert "flat" in told["predictor_constant"] and "twin repeats a" in told["predictor_repeated"]
    assert result.att == pytest.approx(matched(COLUMNS, rows, estimator).att)


def test_an_empty_predictor_is_named_with_its_units_or_they_are_dropped():
    rows = with_columns()
    rows.loc[(rows.unit == "c03") & (rows.time > 5), "a"] = np.nan
    predictors = [*window("a", 10, 20), *COLUMNS[1:]]
    with pytest.raises(synthcli.DataError, match="a, 10 to 20 is empty in its window for c03.*drop_units"):
        matched(predictors, rows)
    assert "c03" not in set(matched(predictors, rows, data={"missing": "drop_units"}).tables["weights"].donor)
    assert "c03" in set(matched(COLUMNS, rows).tables["weights"].donor)


@pytest.mark.parametrize(
    ("predictors", "rule", "message"),
    [
        (window("a", 20, 25), "equal", "a, 20 to 25 reaches into the treatment"),
        ([{"column": "a", "from": 26}], "equal", "no period in its window"),
        (window("a", -3, 5), "equal", "begins before the study"),
        ([{"column": "a", "transform": "log"}], "equal", "0 or less"),
        ([{"column": "a", "at": 3, "to": 4}], "equal", "at as well as"),
        ([{"column": "a", "form": 3}], "equal", "unknown key 'options.predictors.form'.*'from'"),
        ([{"at": 3}], "equal", "'options.predictors.column' is missing"),
        (["aa"], "equal", "no column 'aa'"),
        (["a", "b"], [1], "1 predictor_weights for 2"),
        (["a"], [-1], "not negative"),
        (["a"], "best", "nested, regression, equal"),
        ([], "equal", "no predictors"),
    ],
)
def test_a_wrong_predictor_is_refused(predictors, rule, message):
    with pytest.raises((synthcli.SpecError, synthcli.DataError), match=message):
        matched(predictors, rule=rule)


def test_backdating_moves_the_windows_back():
    def predictors(shift):
        return [{"column": "outcome", "at": 24 - shift}, *window("a b c d e", 20 - shift, 24 - shift)]

    rows = with_columns()
    result = matched([*predictors(0), {"column": "f", "at": 2}], checks=["placebo_time"])
    check = result.to_dict()["checks"]["placebo_time"]
    by_hand = matched(predictors(6), rows[rows.time <= 24], treatment={"units": "t1", "start": 19})
    assert check["att"] == pytest.approx(by_hand.att) and check["predictors_left_out"] == ["f, 2"]


def test_no_predictor_of_a_backtest_sees_the_periods_that_it_forecasts():
    def held_out(rows):
        events = matched([{"column": "outcome", "at": 24}, *COLUMNS], rows, calibrate=True).tables["event_study"]
        return events[events.kind == "held out"].effect.to_numpy()

    rows = with_columns()
    moved = rows.copy()
    moved.loc[(moved.unit == "t1") & (moved.time > 18), ["outcome", *COLUMNS]] += 5
    np.testing.assert_allclose(held_out(moved), held_out(rows) + 5)


@pytest.mark.parametrize("pool", ["each", "mean"])
@pytest.mark.parametrize("estimator", ["sc", "ascm"])
def test_predictors_serve_several_units_and_every_check(estimator, pool):
    rows = with_columns(factor_block(n_donors=12, n_treated=2, effect=5))
    checks = ["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]
    predictors = [*({"column": "outcome", "at": period} for period in (10, 18, 24)), "a"]
    more = {"calibrate": True, "checks": checks, "treatment": {"column": "treated", "pool": pool}}
    result = matched(predictors, rows, estimator, "regression", **more)
    assert result.att == pytest.approx(5, abs=0.5) and all(result.to_dict()["checks"].values())
    assert result.tables["balance"].shape[0] == (8 if pool == "each" else 4)


def test_a_saved_spec_with_predictors_gives_the_same_result():
    result = matched([*window("a b c", 3, 9), "d", {"column": "outcome", "at": 4, "transform": "log"}], rule="nested")
    assert synthcli.fit(result.save("run", plots=False) / "spec.yaml").att == pytest.approx(result.att, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "options"), [("sc", {}), ("ascm", {}), ("sc", {"predictors": [{"column": "outcome", "at": 20}, *COLUMNS]})]
)
def test_fixed_effects_make_a_units_level_irrelevant(name, options):
    spec = spec_for(name, options=options | {"fixed_effects": True}, calibrate=False)
    raised = synthcli.fit(spec, with_columns(edited(BLOCK, np.s_[:, 0], BLOCK.treated[:, 0] + 100)))
    assert raised.att == pytest.approx(synthcli.fit(spec, with_columns()).att, rel=1e-6)
    assert "outside_donor_range" not in codes(raised)


@needs("geolift")
def test_geolifts_readout():
    treatment = {"units": ["chicago", "portland"], "start": "2021-04-01", "pool": "mean"}
    same = {"treatment": treatment, "options": {"fixed_effects": True}}
    found = shipped("geolift_test", estimator="sc", **same).to_dict()
    assert (found["att"], found["att_percent"]) == (pytest.approx(155.556, abs=5e-4), pytest.approx(5.4, abs=0.05))
    assert round(found["totals"]["effect"]["estimate"]) == 4667
    assert shipped("geolift_test", estimator="ascm", **same).att == pytest.approx(156.805, abs=5e-4)


LOGS = [{"column": name, "transform": "log"} for name in ("revstatecapita", "revlocalcapita", "avgwklywagecapita")]
KANSAS = {"covariates": ["lngdpcapita", *LOGS, "estabscapita", "emplvlcapita"]}


@needs("kansas")
@pytest.mark.parametrize(
    ("estimator", "options", "att", "penalty", "rank"),
    [
        ("sc", {"draws": 20}, -0.029435, None, 42),
        ("ascm", {}, -0.040063, 0.0786622, 21),
        ("ascm", KANSAS, -0.060937, 0.0128608, 28),
        ("ascm", KANSAS | {"fixed_effects": True, "lambda": 0.0275721}, -0.052773, 0.0275721, 19),
        ("ascm", KANSAS | {"residualize": True, "lambda": 0.0786622}, -0.054825, 0.0786622, 42),
    ],
)
def test_kansas(estimator, options, att, penalty, rank):
    found = shipped("kansas_ascm", estimator=estimator, options=options, checks=["conformal"]).to_dict()
    assert found["att"] == pytest.approx(att, abs=1e-6)
    assert found["details"].get("lambda") == pytest.approx(penalty, abs=1e-7)
    assert found["checks"]["conformal"]["p_value"] == pytest.approx(rank / 105)


@needs("kansas")
@pytest.mark.parametrize(("options", "att"), [({}, -0.040190), (KANSAS, -0.048313)])
def test_kansas_with_fixed_effects(options, att):
    found = shipped("kansas_ascm", options=options | {"fixed_effects": True}, checks=[])
    assert found.att == pytest.approx(att, abs=1e-6)


@pytest.mark.parametrize("shape", [(20, 6), (8, 14)])
def test_with_fixed_effects_each_fold_takes_out_its_own_means(shape):
    rows = np.random.default_rng(0).standard_normal((shape[0], shape[1] + 1))
    rows -= rows.mean(0)
    whole = Augmentation(rows[:, 1:], rows[:, 0], len(rows))
    validation = whole.validate()

    def error(row, penalty, *, refit):
        means = np.delete(rows, row, 0).mean(0)
        kept, held = np.delete(rows, row, 0) - means, rows[row] - means
        A, a = kept[:, 1:], kept[:, 0]
        start = Augmentation(A, a).simplex if refit else whole.simplex
        weights = start + np.linalg.solve(A.T @ A + penalty * np.eye(shape[1]), A.T @ (a - A @ start))
        return held[0] - held[1:] @ weights

    for penalty, found in zip(validation.penalties[::5], validation.errors[::5]):
        plain = [error(row, penalty, refit=True) ** 2 for row in range(len(rows) - 1)]
        assert found == pytest.approx(np.mean(plain), rel=1e-4)
        own = [error(row, penalty, refit=False) for row in range(len(rows))]
        np.testing.assert_allclose(whole.held_out_errors(penalty), own, rtol=1e-4)


@given(st.integers(0, 1000), st.integers(3, 15), st.integers(1, 15), st.booleans())
def test_the_quick_folds_are_the_plain_refits(seed, n_rows, n_donors, twins):
    D = np.random.default_rng(seed).standard_normal((n_rows, n_donors))
    D[:, -1] = D[:, 0] if twins else D[:, -1]
    plain = [simplex_fit(np.delete(D, row, 0)) for row in range(n_rows)]
    np.testing.assert_allclose(simplex_fits_without_each_row(D, simplex_fit(D)), plain, atol=1e-5)


@pytest.mark.parametrize("shape", [(20, 6), (8, 14)])
def test_cross_validation_is_the_plain_loop(shape):
    rows = np.random.default_rng(0).standard_normal((shape[0], shape[1] + 1))
    A, a = rows[:, 1:], rows[:, 0]
    validation = Augmentation(A, a).validate()
    folds = [Augmentation(np.delete(A, row, 0), np.delete(a, row)) for row in range(len(A) - 1)]
    for penalty, error in zip(validation.penalties[::5], validation.errors[::5]):
        misses = [a[row] - A[row] @ fold.weights(penalty) for row, fold in enumerate(folds)]
        assert error == pytest.approx(np.mean(np.square(misses)), rel=1e-5)


def test_ascm_shows_how_far_it_extrapolates():
    steep = edited(BLOCK, np.s_[:, 0], 3 * BLOCK.donors.max(1))
    result = fit(steep, "ascm", calibrate=False)
    table = result.tables["weights"]
    assert details(result)["negative_weight"] == pytest.approx(-table.weight.clip(upper=0).sum())
    assert details(result)["distance_from_simplex"] == pytest.approx(
        np.linalg.norm(table.weight - table.simplex_weight)
    )
    assert "extrapolates" in codes(result) and table.weight.sum() == pytest.approx(1)
    assert abs(result.att) < abs(details(result)["simplex_att"]) / 5
    heavy = engine("ascm", lambda_=1e12).predict(steep).att(steep)
    assert heavy == pytest.approx(engine("sc").predict(steep).att(steep))
