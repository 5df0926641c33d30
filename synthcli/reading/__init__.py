"""Reads a file as a panel, in three stages: `formats` (bytes to a table), `cells` (text to values) and `shaping`."""
