"""The joint test of the leads, and the event study as HonestDiD takes it."""

import numpy as np
import pytest
from helpers import planted, run_planted

from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.inference.pre_trend import PreTrend
from synthcli.numerics.arrays import stream
from synthcli.panel.draws import DrawIds

STARTS = {1: 18, 2: 21, 3: 21}


def leads_of(gaps, errors, *, shared=True):
    n = len(gaps)
    estimand = Estimand(weights={0: np.ones((n, 1))}, horizons={0: range(n)}, starts={0: n}, by="event time")
    ids = DrawIds("placebos", list(range(len(errors))), len(errors)) if shared else None
    distribution = ErrorDistribution(scores=errors, scale=np.ones(n), bias=np.zeros(n), ids=ids)
    return Effect(estimand=estimand, gap=np.array(gaps, float), errors=distribution, alpha=0.1)


def test_exactly_a_tenth_of_exchangeable_studies_is_rejected_however_the_leads_go_together():
    paths = stream(0).standard_t(3, (40, 6)).cumsum(1)
    tests = [PreTrend.of(leads_of(paths[real], np.delete(paths, real, 0)), None) for real in range(40)]
    assert sum(test.p_value <= 0.1 for test in tests) == 4 and {(test.n_leads, test.n_placebos) for test in tests} == {
        (6, 39)
    }


def test_a_lead_counts_against_its_own_usual_size_and_only_inside_the_window():
    errors = stream(0).standard_normal((99, 3)) * [1, 100, 100]
    leads = leads_of([6, 0, 0], errors)
    assert PreTrend.of(leads, None).p_value == 0.01 and PreTrend.of(leads, (-2, 5)).p_value == 1
    assert PreTrend.of(leads, (-2, 5)).n_leads == 2 and PreTrend.of(leads, (0, 5)) is None


def test_without_shared_draws_the_leads_p_values_are_combined_by_simess_rule():
    errors = np.tile(np.arange(1.0, 100)[:, None], 3)
    assert PreTrend.of(leads_of([95.5, 94.5, 10], errors, shared=False), None).p_value == pytest.approx(0.06 * 3 / 2)


@pytest.mark.parametrize(("options", "n_leads"), [({}, 5), ({"base": "last"}, 4)])
def test_a_planted_drift_is_found_in_the_leads_that_are_shown(options, n_leads):
    frame = planted(STARTS, {}, n_periods=26, largest=1)
    drift = 1 + 0.03 * frame.unit.isin(["u01", "u02", "u03"]) * (frame.time - 14).clip(0)
    sound, drifting = (
        run_planted(own, "did", options=options, event_window=[-5, 3], data={"transform": "log"}).to_dict()["pre_trend"]
        for own in (frame, frame.assign(sales=frame.sales * drift))
    )
    assert drifting["p_value"] < 0.05 < sound["p_value"] and sound["n_leads"] == n_leads


def test_honest_did_gets_changes_since_the_last_period_whatever_the_base():
    frame = planted(STARTS, {1: 0.1, 2: 0.2}, n_periods=26, largest=1)
    from_mean, from_last = (
        run_planted(frame, "did", options={"base": base}, event_window=[-4, 6]) for base in ("mean", "last")
    )
    events = from_last.tables["event_study"].query("event_time != -1")
    for result in (from_mean, from_last):
        files, sigma = result.tables["honest_did"], result.tables["honest_did_sigma"].set_index("event_time")
        assert list(files.event_time) == list(sigma.index) == [-4, -3, -2, *range(7)]
        assert (
            list(files.betahat) == pytest.approx(list(events.effect)) and list(files.post) == [False] * 3 + [True] * 7
        )
        assert files.betahat @ files.l_vec == pytest.approx(from_last.att) and set(files.alpha) == {0.1}
        assert np.linalg.eigvalsh(sigma).min() > 0
    assert list(np.diag(sigma)) == pytest.approx(list(events.calibrated_standard_error**2))


def test_with_a_washout_honest_did_gets_every_period_after_the_reference_and_forecast_leads():
    frame = planted({1: 22}, {1: 0.2}, n_periods=26, largest=1)
    result = run_planted(frame, treatment={"washout": 2})
    files, gaps = result.tables["honest_did"].set_index("event_time"), result.tables["mean_paths"].gap
    assert (
        list(files.index[files.post]) == [-2, -1, 0, 1, 2, 3] and list(files.l_vec[files.post]) == [0, 0] + [0.25] * 4
    )
    assert list(files.betahat[files.post]) == pytest.approx(list(gaps[20:] - gaps[19]))
    leads = result.tables["event_study"].set_index("event_time").effect
    assert files.betahat[-4] == pytest.approx(leads[-4] - leads[-3])
