"""The core types: a `Panel` of outcomes, an `Assignment` of treatment to it, and the `Block` that an engine fits."""

from synthcli.panel.assignment import Assignment
from synthcli.panel.block import Block, Window
from synthcli.panel.panel import Holes, Names, Panel, Scale, data_order

__all__ = ["Assignment", "Block", "Holes", "Names", "Panel", "Scale", "Window", "data_order"]
