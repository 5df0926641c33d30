"""The core types: a `Panel` of outcomes, an `Assignment` of treatment to it, and the `Block` that an engine fits."""

from synthcli.panel.assignment import Assignment
from synthcli.panel.block import Block, Window
from synthcli.panel.panel import Holes, Names, Panel, Scale, data_order
from synthcli.panel.predictor import Predictor

__all__ = ["Assignment", "Block", "Holes", "Names", "Panel", "Predictor", "Scale", "Window", "data_order"]
