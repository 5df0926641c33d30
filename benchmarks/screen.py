"""The time of the screen for faults, as a share of the whole study's time from a DataFrame."""

from functools import partial

import numpy as np
import pandas as pd

import synthcli
from benchmarks.common import duration, publish, timed
from synthcli.inference.preparation import screened
from synthcli.numerics.arrays import Array
from synthcli.spec.load import load_study
from synthcli.support.workers import one_thread
from synthcli.workflows.preparation import read_panel

_SIZES = ((40, 30, "auto"), (210, 730, "auto"), (3_000, 30, "did"), (10_000, 1_000, "did"))
_MOST_CALIBRATED = 1_000_000  # cells. Beyond that, calibration would only make the share smaller.


def _outcomes(kind: str, n_units: int, n_periods: int) -> Array:
    rng = np.random.default_rng(0)
    days = np.arange(n_periods)[:, None]
    expected = rng.lognormal(0, 0.7, n_units) * np.exp(0.4 * (days % 7 > 4) + 0.3 * np.sin(days / 58))
    if kind == "small counts":
        return rng.poisson(3 * expected).astype(float)
    return 1000 * expected * rng.lognormal(0, 0.08, expected.shape)


def _row(kind: str, n_units: int, n_periods: int, estimator: str) -> dict[str, str]:
    frame = pd.DataFrame(_outcomes(kind, n_units, n_periods)).add_prefix("u")
    treatment = {"units": ["u0", "u1", "u2"], "start": n_periods - max(8, n_periods // 20)}
    spec = {"data": {"layout": "wide"}, "treatment": treatment, "estimator": estimator}
    if frame.size > _MOST_CALIBRATED:
        spec |= {"calibrate": False}
    study = load_study(spec)
    loaded = read_panel(study, frame)
    with one_thread():
        screen, _ = timed(partial(screened, loaded.panel, loaded.assignment, study.spec, study.engine), 0.5)
    whole, _ = timed(partial(synthcli.fit, spec, frame, jobs=1))
    return {
        "panel": f"{n_units:,} x {n_periods:,}, {kind}",
        "estimator": estimator + ", not calibrated" * ("calibrate" in spec),
        "screen": duration(screen),
        "whole study": duration(whole),
        "share": f"{screen / whole:.1%}",
    }


if __name__ == "__main__":
    publish("screen", [_row(kind, *size) for size in _SIZES for kind in ("sales", "small counts")])
