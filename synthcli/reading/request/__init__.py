"""What a spec asks of the data: its `data`, `treatment` and `donors` sections.

A key that takes several forms is checked by a function of its own before pydantic sees it. A mistake then gets one
message, and not one for each form that the value might have had.
"""

from synthcli.reading.request.data import Aggregate, Columns, Data, Frequency
from synthcli.reading.request.donors import Donors
from synthcli.reading.request.predictors import PredictorRequest, Predictors
from synthcli.reading.request.sources import FILE_DATABASE, FROM_VARIABLE, USUAL_VARIABLE, Join, Reading
from synthcli.reading.request.treatment import PlannedTreatment, Treatment

__all__ = [
    "FILE_DATABASE",
    "FROM_VARIABLE",
    "USUAL_VARIABLE",
    "Aggregate",
    "Columns",
    "Data",
    "Donors",
    "Frequency",
    "Join",
    "PlannedTreatment",
    "PredictorRequest",
    "Predictors",
    "Reading",
    "Treatment",
]
