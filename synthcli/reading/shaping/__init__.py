"""Rows to a panel: filter, combine, lay on a grid, assign roles, settle holes."""
