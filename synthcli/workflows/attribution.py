"""Why an effect moved between two runs: the new study is refitted with the old one's periods, then its values."""

import math
from dataclasses import replace

import numpy as np

from synthcli.effects.fits import refitted_att
from synthcli.engines.base import Failure, attempt
from synthcli.inference.preparation import prepare_panel
from synthcli.output.runs.snapshot import Snapshot
from synthcli.panel import Measure
from synthcli.reading.shaping.holidays import with_controls_and_holidays
from synthcli.spec.load import Study

_REPRODUCED = 1e-6


def attribution(study: Study, old: Snapshot, new: Snapshot, old_att: float, new_att: float) -> dict[str, float] | None:
    """Splits the change in the ATT by its causes.

    Parts that add up to the change in the ATT. None unless what the runs hold gives the new one's effect again.
    """
    last, end = old.panel.periods[-1], old.panel.periods[old.assignment.stop - 1]
    if last not in new.panel.periods or end not in new.panel.periods:
        return None
    shorter = _until(new, new.panel.periods.index(last) + 1, new.panel.periods.index(end) + 1)
    atts = [attempt(_att, study, inputs) for inputs in (new, shorter, _with_values_of(old, shorter))]
    if any(isinstance(att, Failure) or math.isnan(att) for att in atts):
        return None
    whole, with_old_periods, with_old_values = np.array(atts).tolist()
    if not math.isclose(whole, new_att, rel_tol=_REPRODUCED, abs_tol=1e-12):
        return None
    rest = with_old_values - old_att
    return {
        "change": new_att - old_att,
        "new_periods": whole - with_old_periods,
        "revised_history": with_old_periods - with_old_values,
        "units_and_spec": rest if abs(rest) > _REPRODUCED * abs(old_att) else 0.0,
    }


def _att(study: Study, snapshot: Snapshot) -> float:
    data = study.spec.data.each_outcome()[0]
    needed = snapshot.panel.regressors_for([*study.engine.covariates, *study.engine.characteristics, *data.controls])
    if not snapshot.assignment.treated or not set(needed) <= set(snapshot.panel.covariates):
        return math.nan
    measure = Measure(transform=data.transform or ("log" if data.logged else "levels"))
    panel = with_controls_and_holidays(replace(snapshot.panel, measure=measure), data)
    prepared = prepare_panel(panel, snapshot.assignment, study.spec, study.engine)
    return refitted_att(prepared.fitter, prepared.blocks)


def _until(snapshot: Snapshot, n_periods: int, stop: int) -> Snapshot:
    assignment = snapshot.assignment.until(n_periods)
    return Snapshot(snapshot.panel.until(n_periods), replace(assignment, stop=min(stop, assignment.stop)))


def _with_values_of(old: Snapshot, snapshot: Snapshot) -> Snapshot:
    """The snapshot with the old run's values in the cells that both have."""
    panel = snapshot.panel
    _, rows, old_rows = np.intersect1d(panel.periods, old.panel.periods, return_indices=True)
    _, columns, old_columns = np.intersect1d(panel.units, old.panel.units, return_indices=True)
    cells, old_cells = np.ix_(rows, columns), np.ix_(old_rows, old_columns)
    outcomes = panel.outcomes.copy()
    outcomes[cells] = old.panel.outcomes[old_cells]
    covariates = {name: values.copy() for name, values in panel.covariates.items()}
    for name in covariates.keys() & old.panel.covariates.keys():
        covariates[name][cells] = old.panel.covariates[name][old_cells]
    return Snapshot(replace(panel, outcomes=outcomes, covariates=covariates), snapshot.assignment)
