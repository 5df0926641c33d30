"""Default studies through the public API, for `benchmarks.donors`. It runs under an earlier release too.

As a program, it reads pickled studies from standard input, and writes their pickled figures to standard output.
"""

import pickle
import sys

import pandas as pd

import synthcli


def figures(alpha: float, study: tuple[pd.DataFrame, int]) -> dict[str, float]:
    """The table is wide and indexed by time, with the treated unit first. Then comes the length of its history."""
    wide, n_pre = study
    frame = wide.rename_axis("time").reset_index().melt("time", var_name="unit", value_name="y")
    spec = {
        "data": {"unit": "unit", "time": "time", "outcome": "y"},
        "treatment": {"units": [wide.columns[0]], "start": wide.index.tolist()[n_pre]},
        "alpha": alpha,
    }
    result = synthcli.fit(spec, frame, jobs=1)
    interval = result.interval
    return {
        "error": abs(result.att),
        "half": (interval.upper - interval.lower) / 2,
        "level": interval.level,
        "p_value": interval.p_value,
    }


if __name__ == "__main__":
    alpha, studies = pickle.load(sys.stdin.buffer)
    pickle.dump([figures(alpha, study) for study in studies], sys.stdout.buffer)
