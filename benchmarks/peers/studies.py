"""Writes the runs whose files the other tools load: python -m benchmarks.peers.studies FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import synthcli

_N_MARKETS, _N_DAYS, _START = 16, 120, 92
_RETURNS = {"gain": 3.0, "loss": -0.6}


def geo_test(planted_return: float) -> pd.DataFrame:
    """Four markets double their spend for the last four weeks."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(500, 2000, _N_MARKETS)
    shape = (_N_DAYS, _N_MARKETS)
    usual = 0.05 * sizes * np.exp(0.05 * rng.standard_normal(shape))
    change = usual * (np.arange(_N_DAYS)[:, None] >= _START) * (np.arange(_N_MARKETS) < 4)
    noise = 0.01 * rng.standard_normal((_N_DAYS, 1)).cumsum(0) + 0.06 * rng.standard_normal(shape)
    columns = {
        "geo": [f"market {number}" for number in range(_N_MARKETS)],
        "date": pd.date_range("2025-01-06", periods=_N_DAYS).strftime("%Y-%m-%d").to_numpy()[:, None],
        "sales": sizes * np.exp(noise) + planted_return * change,
        "spend": usual + change,
        "treated": change > 0,
    }
    return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def main(folder: Path) -> None:
    data = {"unit": "geo", "time": "date", "outcome": "sales"}
    for name, planted_return in _RETURNS.items():
        frame = geo_test(planted_return)
        spec = {"data": data, "treatment": {"column": "treated", "spend": "spend"}}
        synthcli.fit(spec, frame).save(folder / name, plots=False, force=True)
        frame.to_csv(folder / f"{name}.csv", index=False)
    spec = {"data": data, "treatment": {"column": "treated"}, "estimator": "did", "event_window": [-4, 2], "alpha": 0.1}
    synthcli.fit(spec, geo_test(_RETURNS["gain"])).save(folder / "event_study", plots=False, force=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
