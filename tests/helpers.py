import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import synthcli
from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.panel import Block
from synthcli.panel.draws import DrawIds
from synthcli.reading.datasets import cache_folder, is_present
from synthcli.replicate.generators import long_frame, with_effect
from synthcli.spec.load import load_study
from synthcli.support.workers import Workers
from synthcli.workflows.preparation import prepare, read_panel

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
    "gsc": {"draws": 30},
    "mc": {"draws": 10},
    "tasc": {"n_em_iter": 15},
}


def needs(*datasets):
    absent = [name for name in datasets if not is_present(name)]
    return pytest.mark.skipif(bool(absent), reason=f"needs: synthcli data fetch {' '.join(absent)}")


def needs_file(path):
    return pytest.mark.skipif(not (cache_folder() / path).exists(), reason=f"needs {path} in SYNTHCLI_DATA_DIR")


def engine(name, alpha=0.05, seed=0, **options):
    return create(name, alpha, seed, **options)


def light(name, **options):
    return engine(name, **LIGHT.get(name, {}) | options)


@cache
def shipped_block(name):
    study = load_study(SPECS / f"{name}.yaml")
    return prepare(read_panel(study), study.spec, study.engine).blocks[0]


def factor_block(seed=0, n_donors=8, n_pre=24, n_post=6, n_treated=1, effect=0.0, noise=0.2):
    """Two random-walk factors. The treated units' loadings are averages of the donors'."""
    rng = np.random.default_rng(seed)
    factors = 5 + rng.standard_normal((n_pre + n_post, 2)).cumsum(0) * 0.4
    loadings = rng.uniform(0.5, 1.5, (2, n_donors))
    mixes = rng.dirichlet(np.ones(n_donors), n_treated).T
    y = factors @ np.hstack([loadings @ mixes, loadings]) + noise * rng.standard_normal(
        (len(factors), n_treated + n_donors)
    )
    return with_effect(Block.from_arrays(y[:, :n_treated], y[:, n_treated:], n_pre), effect)


def planted(starts, lifts, seed=0, noise=0.02, trend=0.02, n_units=24, n_periods=38, largest=10):
    """Sales in proportion to `people`, with a lift for some units. `untreated` is what they would have been."""
    rng = np.random.default_rng(seed)
    people = rng.uniform(500, 1500, n_units)
    people[0] = 1000 * largest
    common = trend * rng.standard_normal(n_periods).cumsum()[:, None]
    untreated = 0.1 * people * np.exp(common + noise * rng.standard_normal((n_periods, n_units)))
    treated = np.arange(n_periods)[:, None] >= [starts.get(unit, n_periods) for unit in range(n_units)]
    columns = {
        "unit": [f"u{unit:02}" for unit in range(n_units)],
        "time": np.arange(n_periods)[:, None],
        "sales": untreated * (1 + treated * np.array([lifts.get(unit, 0) for unit in range(n_units)])),
        "untreated": untreated,
        "people": people,
        "treated": treated.astype(int),
    }
    return pd.DataFrame({name: np.broadcast_to(values, treated.shape).ravel() for name, values in columns.items()})


def run_planted(frame, estimator="gp", **more):
    data = {"outcome": "sales"} | more.pop("data", {})
    treatment = {"column": "treated"} | more.pop("treatment", {})
    options = ({"draws": 0} if estimator in ("did", "sdid") else {}) | more.pop("options", {})
    spec = spec_for(estimator, data=data, treatment=treatment, options=options, **{"alpha": 0.1} | more)
    return synthcli.fit(spec, frame, jobs=1)


def edited(block, index, value):
    outcomes = block.outcomes.copy()
    outcomes[index] = value
    return replace(block, outcomes=outcomes)


def spec_for(estimator="sc", **more):
    """For the columns of `long_frame`."""
    data = {"unit": "unit", "time": "time", "outcome": "outcome"} | more.pop("data", {})
    options = LIGHT.get(estimator, {}) | more.pop("options", {})
    return {"data": data, "treatment": {"column": "treated"}, "estimator": estimator, "options": options} | more


def fit(block, estimator="sc", delays=0, **more):
    """The whole study, from a DataFrame. `delays` staggers the treated units."""
    return synthcli.fit(spec_for(estimator, **more), long_frame(block, np.array(delays)), jobs=1)


def analysed(estimator, block, pool=None):
    return analyse(Fitter(estimator, pool), [block], Workers())


def write_study(block=None, name="study", estimator="sc", **more):
    """A spec and its data in the current folder."""
    long_frame(block or factor_block(effect=2)).to_csv(f"{name}.csv", index=False)
    spec = spec_for(estimator, data={"path": f"{name}.csv"} | more.pop("data", {}), **more)
    Path(f"{name}.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return f"{name}.yaml"


def effect_with(errors, gap=0.0, source="placebos", side=0):
    """One figure, with these errors on its draws."""
    one = np.ones(1)
    ids = source and DrawIds(source, list(range(len(errors))), len(errors))
    distribution = ErrorDistribution(scores=np.array(errors)[:, None], scale=one, bias=0 * one, ids=ids, side=side)
    return Effect(estimand=None, gap=gap * one, errors=distribution, alpha=0.1)


def codes(result):
    """The warnings of a `Result`, or the notices of an estimate."""
    return {w["code"] for w in result.warnings} if hasattr(result, "warnings") else {n.code for n in result.notices}


def contents(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir() if path.is_file()}


def process(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options)


def interruptible_process(*arguments, **options):
    """Starts the command so that Ctrl-C reaches it. A shell's background job ignores SIGINT, and so do its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*COMMAND, *arguments], **options)
    finally:
        signal.signal(signal.SIGINT, before)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
