"""A stored run under the labels that a spec gives it."""

from dataclasses import replace

from synthcli.inference.request import Request
from synthcli.reading.shaping.measure import measure_of
from synthcli.results.run import Exhibits


def relabelled(exhibits: Exhibits, request: Request) -> Exhibits:
    """The exhibits with the labels that a spec gives.

    Only words change. Whether the outcome adds up stays as it was decided when the study ran.
    """
    data, plots = request.data.each_outcome()[0], request.plots
    words = measure_of(exhibits.names.outcome, data.per, data, looks_logged=False)
    if plots.ylabel:
        words = words.named(plots.ylabel, everywhere=not data.label)
    measure = replace(
        exhibits.measure,
        name=words.name,
        subject=words.subject,
        fitted=words.fitted,
        unit=words.unit,
        total_unit=words.total_unit,
    )
    time = plots.xlabel or " and ".join(data.time_columns) or "period"
    return replace(exhibits, measure=measure, names=replace(exhibits.names, time=time))
