"""Other packages' forecasts for `benchmarks.series`. It runs in an environment of its own, with older libraries.

It reads studies as JSON from standard input, and prints each one's mean effect, its 90% interval and the seconds.
"""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd


def auto_ets(outcome: np.ndarray, controls: np.ndarray, n_pre: int, season: int) -> list[float]:
    from statsforecast.models import AutoETS

    expected = AutoETS(season_length=season).forecast(outcome[:n_pre], len(outcome) - n_pre)["mean"]
    return [float(np.mean(outcome[n_pre:] - expected)), np.nan, np.nan]


def causal_impact(outcome: np.ndarray, controls: np.ndarray, n_pre: int, season: int) -> list[float]:
    from causalimpact import CausalImpact

    np.random.seed(0)  # noqa: NPY002  (the package draws from NumPy's global generator)
    table = pd.DataFrame(np.column_stack([outcome, controls]))
    periods = [0, n_pre - 1], [n_pre, len(outcome) - 1]
    found = CausalImpact(table, *periods, nseasons=[{"period": season}], alpha=0.1).summary_data["average"]
    return [float(found[key]) for key in ("abs_effect", "abs_effect_lower", "abs_effect_upper")]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer = {"AutoETS": auto_ets, "CausalImpact": causal_impact}[sys.argv[1]]
    results = []
    for outcome, controls, n_pre, season in json.load(sys.stdin):
        began = time.perf_counter()
        found = peer(np.array(outcome), np.array(controls), n_pre, season)
        results.append([*found, time.perf_counter() - began])
    print(json.dumps(results))
