import jsonschema
import pytest
from helpers import planted, run_planted

import synthcli
from synthcli.spec.results_schema import results_schema

STARTS = {1: 30, 2: 30, 5: 30}
LIFTS = {1: 0.2, 2: 0.2, 5: -0.15}
FRAME = planted(STARTS, LIFTS, largest=1).assign(treated=lambda own: own.treated * (own.unit != "u05"))


def true_total(frame, *units):
    return (frame.sales - frame.untreated)[frame.unit.isin(units)].sum()


@pytest.mark.parametrize(("estimator", "transform"), [("gp", None), ("sdid", "log"), ("sc", None)])
def test_the_three_totals_are_the_planted_ones(estimator, transform):
    more = {"data": {"transform": transform}, "treatment": {"cost": 100}}
    document = run_planted(FRAME, estimator, donors={"exposed": ["u05"]}, **more).to_dict()
    jsonschema.Draft202012Validator(results_schema()).validate(document)
    found = document["spillover"]
    for part, units in {"direct": ["u01", "u02"], "exposed": ["u05"], "net": ["u01", "u02", "u05"]}.items():
        assert found[part]["estimate"] == pytest.approx(true_total(FRAME, *units), abs=0.2 * true_total(FRAME, "u01"))
        assert found[part]["lower"] < found[part]["estimate"] < found[part]["upper"] and found[part]["p_value"] <= 0.1
    assert found["net"]["estimate"] == pytest.approx(found["direct"]["estimate"] + found["exposed"]["estimate"])
    assert found["net_return_on_cost"]["estimate"] == pytest.approx(found["net"]["estimate"] / 100)
    without = run_planted(FRAME, estimator, donors={"exclude": ["u05"]}, **more).to_dict()
    assert document["totals"] == without["totals"] and found["direct"] == without["totals"]["effect"]


def test_the_net_interval_is_not_the_sum_of_two():
    found = run_planted(FRAME, "sc", donors={"exposed": ["u05"]}).to_dict()["spillover"]
    direct, exposed, net = (found[part]["upper"] - found[part]["lower"] for part in ("direct", "exposed", "net"))
    assert max(direct, exposed) < net < 0.95 * (direct + exposed)


def test_in_a_staggered_study_the_spillover_counts_from_the_first_start():
    frame = planted({1: 26, 2: 32, 5: 26}, LIFTS, largest=1)
    frame["treated"] *= frame.unit != "u05"
    result = run_planted(
        frame, "did", data={"transform": "log"}, donors={"exposed": ["u05"], "not_yet_treated": "each_period"}
    )
    assert result.to_dict()["spillover"]["exposed"]["estimate"] == pytest.approx(true_total(frame, "u05"), rel=0.1)


def test_a_rate_has_no_net_total_on_the_page():
    result = run_planted(FRAME, "sc", data={"adds_up": False}, donors={"exposed": ["u05"]})
    assert "there is no net total" in result.summary() and not result.to_dict()["spillover"]["meaningful"]


@pytest.mark.parametrize(("exposed", "message"), [("u01", "treated itself"), ("u5", "Did you mean 'u05'|u15")])
def test_a_wrong_neighbour_is_refused(exposed, message):
    with pytest.raises(synthcli.DataError, match=message):
        run_planted(FRAME, "sc", donors={"exposed": [exposed]})
