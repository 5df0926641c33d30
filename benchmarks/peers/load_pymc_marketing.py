"""Adds the lift tests to a national model and to one by market, and checks that each has a finite likelihood."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pymc_marketing.mmm import MMM, GeometricAdstock, LogisticSaturation


def load(frame: pd.DataFrame, tests: pd.DataFrame, **settings: object) -> float:
    model = MMM(
        date_column="date",
        channel_columns=["spend"],
        target_column="sales",
        adstock=GeometricAdstock(l_max=2),
        saturation=LogisticSaturation(),
        **settings,
    )
    model.build_model(frame.drop(columns="sales"), frame.sales)
    model.add_lift_test_measurements(tests)
    return float(model.model.compile_logp()(model.model.initial_point()))


def main(folder: Path) -> None:
    for name in ("gain", "loss"):
        by_market = pd.read_csv(folder / f"{name}.csv", parse_dates=["date"])[["date", "geo", "spend", "sales"]]
        national = by_market.groupby("date", as_index=False)[["spend", "sales"]].sum()
        tests = pd.read_csv(folder / name / "mmm/pymc_marketing.csv")
        market_tests = pd.read_csv(
            folder / name / "mmm/pymc_marketing_by_market.csv", dtype={"geo": str}, parse_dates=["date"]
        )
        likelihoods = {
            "national": load(national, tests),
            "time-varying": load(national, tests.assign(date=market_tests.date[0]), time_varying_media=True),
            "by market": load(by_market, market_tests, dims=("geo",)),
        }
        for kind, likelihood in likelihoods.items():
            assert np.isfinite(likelihood), kind
            print(f"PyMC-Marketing, {kind}: loaded a change in sales of {tests.delta_y[0]:+.1f} a day.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
