"""`sdid`, `mc` and `did` beside other packages, from a DataFrame to a result. A peer's answer must agree with ours."""

import multiprocessing
import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import synthcli
from benchmarks.common import duration, publish, shipped_block, timed
from synthcli.numerics.arrays import Array, stream
from synthcli.panel import Block
from synthcli.replicate.generators import long_frame, with_effect

Fit = Callable[[pd.DataFrame, int], float]  # with this many placebos, to the ATT
INDICATORS = [f"x{number}" for number in range(30)]
PATIENCE = 45  # seconds for a peer
AGREEMENT = {"sdid": 0.01, "mc": 0.03}  # cross-validation draws other folds and grids in each package


def large_block() -> Block:
    """500 units and 100 periods with three factors; 20 units are treated for 20 periods."""
    rng = stream(0)
    y = rng.standard_normal((100, 3)).cumsum(0) @ rng.standard_normal((3, 500)) + rng.standard_normal((100, 500))
    return with_effect(Block.from_arrays(y[:, :20], y[:, 20:], 80), 5.0)


def ours(estimator: str, frame: pd.DataFrame, placebos: int) -> float:
    options = {"draws": placebos, "variance": "placebo"} if placebos else {"draws": 0}
    data = {"unit": "unit", "time": "time", "outcome": "outcome"}
    spec = {"data": data, "treatment": {"column": "treated"}, "estimator": estimator, "options": options}
    return synthcli.fit(spec | {"calibrate": False}, frame, jobs=1).att


def _as_arrays(frame: pd.DataFrame) -> tuple[Array, list[int], int]:
    y, on = (frame.pivot(index="unit", columns="time", values=name).to_numpy(float) for name in ("outcome", "treated"))
    return y, np.flatnonzero(on.any(1)).tolist(), int(on.any(0).argmax())


def panelkit_sdid(frame: pd.DataFrame, placebos: int) -> float:
    """It has no setting for the number of placebos, and tries every donor."""
    import panelkit

    return panelkit.SyntheticDiD(inference="placebo").fit(*_as_arrays(frame)).att


def panelkit_mc(frame: pd.DataFrame, placebos: int) -> float:
    import panelkit

    return panelkit.MCNNM().fit(*_as_arrays(frame)).att


def diff_diff_sdid(frame: pd.DataFrame, placebos: int) -> float:
    import diff_diff

    frame = frame.assign(ever=frame.groupby("unit").treated.transform("max"))
    post = sorted(frame.time[frame.treated == 1].unique())
    model = diff_diff.SyntheticDiD(n_bootstrap=placebos, seed=0)
    return model.fit(frame, "outcome", "ever", "unit", "time", post_periods=post).att


def mlsynth_fit(method: str, frame: pd.DataFrame, placebos: int) -> float:
    from benchmarks import peer

    return peer.fit(method, frame, **{"B": placebos} if placebos else {}).att


PEERS: dict[str, Mapping[str, Fit]] = {
    "sdid": {"panelkit": panelkit_sdid, "diff-diff": diff_diff_sdid, "mlsynth": partial(mlsynth_fit, "SDID")},
    "mc": {"panelkit": panelkit_mc, "mlsynth": partial(mlsynth_fit, "MCNNM")},
}


def _prepare() -> None:
    """So that no import is timed."""
    import diff_diff  # noqa: F401
    import panelkit  # noqa: F401
    import scipy.optimize  # noqa: F401

    from benchmarks import peer  # noqa: F401

    warnings.simplefilter("ignore")
    threadpool_limits(1)


def alone(fit: Fit, frame: pd.DataFrame, placebos: int) -> tuple[float, float] | None:
    """The seconds and the ATT; None if it takes too long."""
    with multiprocessing.get_context("spawn").Pool(1, _prepare) as pool:
        pool.apply(int)  # waits for the imports
        try:
            return pool.apply_async(timed, (partial(fit, frame, placebos),)).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return None


def row(estimator: str, panel: str, block: Block, placebos: int, target: float | None) -> dict[str, str]:
    frame = long_frame(block)
    own = alone(partial(ours, estimator), frame, placebos)
    assert own
    seconds, att = own
    work = f"`sdid`, {placebos} placebos" if placebos else "`mc`, cross-validated"
    cells = {"work": work, "panel": panel, "synthcli": duration(seconds)} | dict.fromkeys(PEERS["sdid"], "")
    times = [float(PATIENCE)]
    for name, fit in PEERS[estimator].items():
        theirs = alone(fit, frame, placebos)
        if theirs and abs(theirs[1] / att - 1) > AGREEMENT[estimator]:
            raise SystemExit(f"{name} gives {theirs[1]}, and synthcli {att}.")
        cells[name] = duration(theirs[0]) if theirs else f"over {PATIENCE} s"
        times += [theirs[0]] if theirs else []
    return cells | {"fastest / ours": f"{min(times) / seconds:.3g}x", "target": f"{target:g}x" if target else ""}


def adoptions() -> pd.DataFrame:
    """3,000 units and 30 periods, with 20 cohorts and some units that never adopt."""
    rng = stream(0)
    first = rng.choice([0, *range(6, 26)], 3000)
    time = np.arange(1, 31)[:, None]
    y = rng.standard_normal(3000) + rng.standard_normal((30, 3000)) + 2 * ((first > 0) & (time >= first))
    columns = {"unit": np.arange(3000), "time": time, "outcome": y, "first": first}
    return pd.DataFrame({name: np.broadcast_to(values, y.shape).ravel() for name, values in columns.items()})


def our_did(frame: pd.DataFrame, placebos: int) -> float:
    spec = {
        "data": {"unit": "unit", "time": "time", "outcome": "outcome"},
        "treatment": {"start_column": "first"},
        "donors": {"not_yet_treated": "each_period"},
        "estimator": "did",
        "options": {"base": "last"},
    }
    return synthcli.fit(spec | {"calibrate": False}, frame, jobs=1).att


def diff_diff_did(frame: pd.DataFrame, placebos: int) -> float:
    import diff_diff

    model = diff_diff.CallawaySantAnna(control_group="not_yet_treated")
    return model.fit(frame, outcome="outcome", unit="unit", time="time", first_treat="first").overall_att


def characteristics() -> pd.DataFrame:
    """25,000 units and 9 periods, with three cohorts. Trends and treatment depend on 30 indicator columns."""
    rng = stream(0)
    N = 25_000
    indicators = {name: 1.0 * (rng.random(N) < 0.3) for name in INDICATORS}
    score = np.column_stack(list(indicators.values())) @ rng.normal(0, 0.3, len(INDICATORS))
    first = rng.choice([4, 6, 8], N) * (rng.logistic(size=N) < score - score.mean())
    time = np.arange(1, 10)[:, None]
    y = rng.standard_normal((9, N)) + 0.3 * time * score + 2 * ((first > 0) & (time >= first))
    columns = {"unit": np.arange(N), "time": time, "outcome": y, "first": first, **indicators}
    return pd.DataFrame({name: np.broadcast_to(values, y.shape).ravel() for name, values in columns.items()})


def our_adjusted_did(frame: pd.DataFrame, placebos: int) -> float:
    spec = {
        "data": {"unit": "unit", "time": "time", "outcome": "outcome"},
        "treatment": {"start_column": "first"},
        "estimator": "did",
        "options": {"adjust_for": INDICATORS},
    }
    return synthcli.fit(spec | {"calibrate": False}, frame, jobs=1).att


def diff_diff_adjusted_did(frame: pd.DataFrame, placebos: int) -> float:
    import diff_diff

    return diff_diff.CallawaySantAnna().fit(frame, "outcome", "unit", "time", "first", INDICATORS).overall_att


def did_row(work: str, panel: str, frame: pd.DataFrame, our_fit: Fit, their_fit: Fit) -> dict[str, str]:
    """Both give the estimate and its analytic standard error."""
    own, theirs = (alone(fit, frame, 0) for fit in (our_fit, their_fit))
    if not (own and theirs and np.isclose(own[1], theirs[1])):
        raise SystemExit(f"diff-diff gives {theirs}, and synthcli {own}.")
    cells = {"work": work, "panel": panel, "synthcli": duration(own[0])}
    cells |= dict.fromkeys(PEERS["sdid"], "") | {"diff-diff": duration(theirs[0])}
    return cells | {"fastest / ours": f"{theirs[0] / own[0]:.3g}x", "target": "1x"}


def main() -> None:
    prop99 = shipped_block("prop99_sdid")
    rows = [
        row("sdid", "Prop 99", prop99, 38, 1),
        row("sdid", "500 x 100", large_block(), 200, 10),
        row("mc", "Prop 99", prop99, 0, None),
        row("mc", "500 x 100", large_block(), 0, 5),
        did_row("`did`, 20 cohorts", "3,000 x 30", adoptions(), our_did, diff_diff_did),
        did_row("`did`, 30 indicators", "25,000 x 9", characteristics(), our_adjusted_did, diff_diff_adjusted_did),
    ]
    publish("two way", rows)


if __name__ == "__main__":
    main()
