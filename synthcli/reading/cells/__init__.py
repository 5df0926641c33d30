"""Reads the text of cells as numbers, periods and names."""
