import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from synthcli.inference.catalog import estimator_class
from synthcli.panel.datasets import is_present
from synthcli.panel.model import Panel
from synthcli.replicate.simulation import long_frame, with_effect
from synthcli.spec.load import load_study
from synthcli.study import read_panel

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"
PROP99 = SPECS / "prop99_tasc.yaml"
COMMAND = [sys.executable, "-m", "synthcli"]

# Fewer draws, where a test is about something else.
LIGHT = {
    "tssc": {"draws": 60},
    "sc": {"draws": 60},
    "cim": {"draws": 100, "warmup": 20},
    "dscar": {"placebo_reps": 20},
    "tasc": {"n_em_iter": 15},
}


def needs(*datasets):
    absent = [name for name in datasets if not is_present(name)]
    return pytest.mark.skipif(bool(absent), reason=f"needs: synthcli data fetch {' '.join(absent)}")


def engine(name, alpha=0.05, seed=0, **options):
    kind = estimator_class(name)
    return kind(kind.Options(**options), alpha, seed)


def light(name, **options):
    return engine(name, **LIGHT.get(name, {}) | options)


@cache
def shipped_panel(name):
    return read_panel(load_study(SPECS / f"{name}.yaml")).panel.canonical()


def factor_panel(seed=0, n_donors=8, n_pre=24, n_post=6, n_treated=1, effect=0.0, noise=0.2):
    """Two random-walk factors. The treated units' loadings are averages of the donors'."""
    rng = np.random.default_rng(seed)
    factors = 5 + rng.standard_normal((n_pre + n_post, 2)).cumsum(0) * 0.4
    loadings = rng.uniform(0.5, 1.5, (2, n_donors))
    mixes = rng.dirichlet(np.ones(n_donors), n_treated).T
    y = factors @ np.hstack([loadings @ mixes, loadings]) + noise * rng.standard_normal(
        (len(factors), n_treated + n_donors)
    )
    return with_effect(Panel.from_arrays(y[:, :n_treated], y[:, n_treated:], n_pre), effect)


def edited(panel, index, value):
    outcomes = panel.outcomes.copy()
    outcomes[index] = value
    return replace(panel, outcomes=outcomes)


def spec_for(estimator="sc", **more):
    """For the columns of `long_frame`."""
    data = {"unit": "unit", "time": "time", "outcome": "outcome"} | more.pop("data", {})
    options = LIGHT.get(estimator, {}) | more.pop("options", {})
    return {"data": data, "treatment": {"column": "treated"}, "estimator": estimator, "options": options} | more


def write_study(panel=None, name="study", estimator="sc", **more):
    """A spec and its data in the current folder."""
    long_frame(panel or factor_panel(effect=2)).to_csv(f"{name}.csv", index=False)
    spec = spec_for(estimator, data={"path": f"{name}.csv"} | more.pop("data", {}), **more)
    Path(f"{name}.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return f"{name}.yaml"


def codes(result):
    """The warnings of a `Result`, or the notices of an estimate."""
    return {w["code"] for w in result.warnings} if hasattr(result, "warnings") else {n.code for n in result.notices}


def contents(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir() if path.is_file()}


def process(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
