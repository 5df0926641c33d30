"""Runs the Python port of HonestDiD on our two files. With no violation allowed, its interval should be the usual."""

import sys
from pathlib import Path
from statistics import NormalDist

import honestdid
import numpy as np
import pandas as pd


def main(run: Path) -> None:
    events = pd.read_csv(run / "honest_did.csv")
    sigma = pd.read_csv(run / "honest_did_sigma.csv", index_col=0).to_numpy()
    weights, alpha = events.l_vec.to_numpy(), events.alpha[0]
    estimate, error = weights @ events.betahat, np.sqrt(weights @ sigma @ weights)
    half = NormalDist().inv_cdf(1 - alpha / 2) * error
    found = honestdid.createSensitivityResults_relativeMagnitudes(
        betahat=events.betahat.to_numpy(),
        sigma=sigma,
        numPrePeriods=int((~events.post).sum()),
        numPostPeriods=int(events.post.sum()),
        l_vec=weights[events.post, None],
        alpha=alpha,
        Mbarvec=[0.0, 0.5],
        gridPoints=81,
        grid_lb=estimate - 4 * half,
        grid_ub=estimate + 4 * half,
    )
    print(f"HonestDiD (Python), where the usual interval is {estimate - half:.1f} to {estimate + half:.1f}:\n{found}")
    assert np.allclose(found.iloc[0][["lb", "ub"]].astype(float), [estimate - half, estimate + half], atol=0.15 * half)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "event_study")
