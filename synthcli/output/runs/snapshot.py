"""panel.npz: the panel as it was read, so that a later run can be compared with this one."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from synthcli.numerics.arrays import Array
from synthcli.panel import Assignment, Panel

SNAPSHOT = "panel.npz"
_NEVER = -1
_COVARIATE = "covariate "


@dataclass(frozen=True)
class Snapshot:
    panel: Panel
    assignment: Assignment
    stored_values: Array | None = None

    @property
    def values(self) -> Array:
        """The outcomes in the outcome's natural units."""
        return self.panel.natural() if self.stored_values is None else self.stored_values

    def to_bytes(self) -> bytes:
        """The panel as a file, with the units in the order of their names, so that the order of the file's rows leaves
        no trace.
        """
        order = np.argsort(self.panel.units)
        panel = self.panel.with_units(order)
        assignment = self.assignment.with_units(order.tolist())
        values = self.values[:, order]
        arrays: dict[str, ArrayLike | None] = {
            "units": panel.units,
            "periods": panel.periods,
            "position": panel.position,
            "dates": panel.dates,
            "values": values,
            "fitted_on": None if np.array_equal(values, panel.outcomes, equal_nan=True) else panel.outcomes,
            "weights": panel.weights,
            "starts": [_NEVER if start is None else start for start in assignment.starts],
            "stop_and_washout": [assignment.stop, assignment.washout],
            "exposed": np.array(assignment.exposed, int),
            "off": assignment.off,
            **{f"{_COVARIATE}{place}": covariate for place, covariate in enumerate(panel.covariates.values())},
            "covariates": np.array(list(panel.covariates), str),
        }
        content = io.BytesIO()
        known = {name: np.ascontiguousarray(array) for name, array in arrays.items() if array is not None}
        np.savez(content, **known)  # type: ignore[arg-type]
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        panel = Panel(
            outcomes=arrays.get("fitted_on", arrays["values"]),
            units=tuple(arrays["units"].tolist()),
            periods=tuple(arrays["periods"].tolist()),
            position=tuple(arrays["position"].tolist()) if "position" in arrays else None,
            dates=tuple(arrays["dates"].tolist()) if "dates" in arrays else None,
            covariates={
                name: arrays[f"{_COVARIATE}{place}"] for place, name in enumerate(arrays["covariates"].tolist())
            },
            weights=arrays.get("weights"),
        )
        starts = tuple(None if start == _NEVER else start for start in arrays["starts"].tolist())
        stop, washout = arrays["stop_and_washout"].tolist()
        assignment = Assignment(starts, stop, washout, off=arrays.get("off"), exposed=tuple(arrays["exposed"].tolist()))
        return cls(panel, assignment, arrays["values"])
