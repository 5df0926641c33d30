"""Bytes to table to a validated `Panel` of arrays. The only place that reads data files."""
