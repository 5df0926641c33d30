"""The core types: a `Panel` of outcomes with its `Measure`, an `Assignment` of treatment, and the `Block` to fit."""

from synthcli.panel.assignment import Assignment
from synthcli.panel.block import Accepts, Block, Window
from synthcli.panel.calendar import Calendar
from synthcli.panel.measure import Measure
from synthcli.panel.panel import Panel, data_order
from synthcli.panel.predictor import Predictor
from synthcli.panel.vocabulary import Names, Vocabulary

__all__ = [
    "Accepts",
    "Assignment",
    "Block",
    "Calendar",
    "Measure",
    "Names",
    "Panel",
    "Predictor",
    "Vocabulary",
    "Window",
    "data_order",
]
