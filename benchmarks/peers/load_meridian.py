"""Builds Meridian's prior for the return from meridian.json, and prints it beside the test's own estimate."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from meridian.data.data_frame_input_data_builder import DataFrameInputDataBuilder
from meridian.model.calibration.prior_builder import CalibrationBuilder


def main(folder: Path) -> None:
    for name in ("gain", "loss"):
        frame = pd.read_csv(folder / f"{name}.csv").rename(columns={"date": "time"})
        frame = frame.assign(population=1000.0, impressions=10 * frame.spend)
        data = (
            DataFrameInputDataBuilder(kpi_type="revenue")
            .with_kpi(frame, kpi_col="sales")
            .with_population(frame)
            .with_media(frame, media_cols=["impressions"], media_spend_cols=["spend"], media_channels=["spend"])
            .build()
        )
        builder = CalibrationBuilder(data)
        [test] = json.loads((folder / name / "mmm/meridian.json").read_text("utf-8"))
        prior = builder.with_incrementality_experiment_result(**test).build().roi_m
        mean, deviation = (np.ravel(value)[0] for value in (prior.mean(), prior.stddev()))
        assert np.isfinite(mean + deviation)
        print(
            f"Meridian: a return of {test['point_estimates'][0]:.2f} (standard error {test['standard_errors'][0]:.2f}) "
            f"gives a prior with mean {mean:.2f} and standard deviation {deviation:.2f}."
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
