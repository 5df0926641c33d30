import numpy as np
import pytest
from helpers import factor_block, fit


def test_autos_objective_is_msqrts_loss_at_its_own_fit():
    result = fit(factor_block(n_treated=3), "auto", calibrate=False)
    before = result.counterfactual.query("not post")
    residuals = before.pivot_table(index="time", columns="unit", values="gap").to_numpy()
    details = result.to_dict()["details"]
    assert details["objective"] == pytest.approx(np.linalg.svdvals(residuals).sum() / 24**0.5)
    assert details["duality_gap"] == 0
