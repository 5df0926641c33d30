"""Predictors and ridge augmentation beside mlsynth and pysyncon, each from a DataFrame to its result."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pysyncon
import yaml

import synthcli
from benchmarks import peer
from benchmarks.common import ROOT, publish, timed
from benchmarks.rows import Row, agree
from synthcli.reading.datasets import location

_BARE = {"calibrate": False, "checks": []}
_WINDOWS = {"lnincome": (1980, 1988), "retprice": (1980, 1988), "age15to24": (1980, 1988), "beer": (1984, 1988)}
_LAGS = (1988, 1980, 1975)


def _spec(name: str) -> dict[str, object]:
    return yaml.safe_load((ROOT / "specs" / f"{name}.yaml").read_bytes())


def _mlsynth_nested(rows: pd.DataFrame) -> float:
    """Its mean squared error before the treatment."""
    lags = {f"cigsale{year}": (year, year) for year in _LAGS}
    treated = (rows.state == "California") & (rows.year >= 1989)
    frame = rows.assign(unit=rows.state, time=rows.year, outcome=rows.cigsale, treated=treated.astype(int))
    frame = frame.assign(**dict.fromkeys(lags, rows.cigsale))
    windows = _WINDOWS | lags
    result = peer.fit(
        "VanillaSC", frame, backend="mscmt", covariates=list(windows), covariate_windows=windows, inference=False
    )
    return float(np.mean(np.ravel(result.gap)[:19] ** 2))


def _pysyncon_nested(rows: pd.DataFrame) -> float:
    special = [("beer", range(1984, 1989), "mean"), *(("cigsale", [year], "mean") for year in _LAGS)]
    study = pysyncon.Dataprep(
        foo=rows,
        predictors=["lnincome", "retprice", "age15to24"],
        predictors_op="mean",
        time_predictors_prior=range(1980, 1989),
        special_predictors=special,
        dependent="cigsale",
        unit_variable="state",
        time_variable="year",
        treatment_identifier="California",
        controls_identifier=sorted(set(rows.state) - {"California"}),
        time_optimize_ssr=range(1970, 1989),
    )
    model = pysyncon.Synth()
    model.fit(study)
    return model.mspe()


def nested() -> Iterator[Row]:
    rows = pd.read_csv(location("prop99_predictors"))
    spec = _spec("prop99_predictors")
    ours, result = timed(lambda: synthcli.fit(spec | _BARE, rows, jobs=1).to_dict())
    mspe = result["details"]["mspe"]
    for name, work, target in (("mlsynth", _mlsynth_nested, 5), ("pysyncon", _pysyncon_nested, 100)):
        theirs, their_mspe = timed(partial(work, rows), 5)
        if mspe > their_mspe * (1 + 1e-6):
            raise SystemExit(f"The fit is worse than {name}'s: {mspe} against {their_mspe}.")
        answers = f"MSPE {mspe:.6f} against {their_mspe:.6f}"
        yield Row(f"Prop 99, nested, against {name}", ours, theirs, target, answers)
    ours = timed(lambda: synthcli.fit(spec, rows, jobs=1).to_dict())[0]
    yield Row("the same with all 38 placebos and their backtests, against that one fit", ours, theirs, 1)


def ridge() -> Iterator[Row]:
    columns = {"state": "unit", "year_qtr": "time", "lngdpcapita": "outcome", "treated": "treated"}
    rows = pd.read_csv(location("kansas"))[list(columns)]
    spec = _spec("kansas_ascm") | _BARE
    ours, att = timed(lambda: synthcli.fit(spec, rows, jobs=1).att)
    frame = rows.rename(columns=columns)
    theirs, result = timed(partial(peer.fit, "VanillaSC", frame, augment="ridge", inference=False))
    yield Row("Kansas, ridge with cross-validation, against mlsynth", ours, theirs, 5, agree(att, result.att, 1e-3))


def main() -> None:
    rows = [row.cells() for part in (ridge(), nested()) for row in part]
    publish("applied", rows)


if __name__ == "__main__":
    main()
