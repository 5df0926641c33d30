"""One made-up panel, for tests that save it in many ways."""

from pathlib import Path

import numpy as np
import pandas as pd

from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment

UNITS = ["Aland", "Borea", "Cyrene", "Dacia", "Elam"]
VALUES = np.round(np.random.default_rng(1).uniform(20, 90, (12, 5)), 1)
YEARS = list(range(2005, 2017))
DAYS = pd.date_range("2024-03-01", periods=12)


def wide(periods=YEARS, values=VALUES, units=UNITS):
    return pd.DataFrame(values, pd.Index(periods, name="time"), pd.Index(units, name="unit"))


def long(periods=YEARS, values=VALUES, units=UNITS):
    return wide(periods, values, units).stack(future_stack=True).rename("y").reset_index()


def read(content, start, treated="Aland", donors=None, **keys):
    """From a text, a DataFrame, or a path."""
    if keys.get("layout") != "wide":
        keys = {"unit": "unit", "time": "time", "outcome": "y"} | keys
    treatment = Treatment(units=[treated], start=start)
    if isinstance(content, pd.DataFrame):
        return load(Data(**keys), treatment, Donors(**donors or {}), frame=content)
    if isinstance(content, str):
        Path("file").write_text(content, "utf-8")
        content = "file"
    return load(Data(path=str(content), **keys), treatment, Donors(**donors or {}))


def assert_read(loaded, values=VALUES, n_pre=8, units=UNITS):
    panel = loaded.panel
    assert (loaded.assignment.starts[0], panel.units[0], sorted(panel.units)) == (n_pre, units[0], sorted(units))
    np.testing.assert_allclose(panel.outcomes[:, [panel.units.index(unit) for unit in units]], values, rtol=1e-12)


def notices(loaded):
    return {notice.code: notice.message for notice in loaded.notices}
