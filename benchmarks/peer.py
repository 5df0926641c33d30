"""mlsynth 1.0.0, called as its manual shows."""

from typing import Any

import mlsynth
from mlsynth.utils.msqrt_helpers.optimization import fit_msqrt_admm

from synthcli.numerics.arrays import Array

BARE_FIT = """
import pandas as pd
from mlsynth import TASC
df = pd.read_csv("data/prop99.csv")
df["treat"] = ((df.state == "California") & (df.year >= 1989)).astype(int)
columns = dict(outcome="cigsale", unitid="state", time="year", treat="treat")
print(TASC(dict(df=df, d=2, n_em_iter=50, display_graphs=False, **columns)).fit().att)
"""


def fit(method: str, frame: Any, **options: Any) -> Any:
    columns = {"unitid": "unit", "time": "time", "outcome": "outcome", "treat": "treated"}
    return getattr(mlsynth, method)({"df": frame, "display_graphs": False, **columns, **options}).fit()


def sqrt_lasso(X: Array, Y: Array, penalty: float) -> Array:
    result = fit_msqrt_admm(Y, X, penalty)
    return result[0] if isinstance(result, tuple) else result


def select_markets(frame: Any, size: int, durations: list[int]) -> Any:
    """As in GeoLift's walkthrough, on one core."""
    columns = {"unitid": "location", "time": "date", "outcome": "Y"}
    limits = {"to_be_treated": ["chicago"], "not_to_be_treated": ["honolulu"], "cpic": 7.5, "budget": 100_000}
    search = {
        "treatment_size": size,
        "durations": durations,
        "effect_sizes": [0, 0.05, 0.1, 0.15, 0.2],
        "augment": None,
    }
    return mlsynth.GEOLIFT({"df": frame, "display_graphs": False, "n_jobs": 1, **columns, **limits, **search}).fit()
