"""One line of a table of timings beside a peer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.common import duration


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    theirs: float
    target: float  # theirs over ours
    agreement: str = ""

    def cells(self) -> dict[str, str]:
        ratio = self.theirs / self.ours
        times = {"synthcli": duration(self.ours), "against": duration(self.theirs)}
        verdict = {"ratio": f"{ratio:.3g}x" if ratio < 1000 else f"{ratio:,.0f}x", "target": f"{self.target:.3g}x"}
        return {
            "work": self.work,
            **times,
            **verdict,
            "met": "yes" if ratio >= self.target else "**no**",
            "answers": self.agreement,
        }


def agree(ours: ArrayLike, theirs: ArrayLike, tolerance: float, what: str = "ATT") -> str:
    gap = float(np.abs(np.subtract(ours, theirs)).max() / np.abs(theirs).max())
    if not gap <= tolerance:
        raise SystemExit(f"The answers differ: {ours} against {theirs}.")
    return f"{what} within {max(gap, 1e-15):.0e}"
