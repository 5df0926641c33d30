"""Bytes to a table, whatever the format."""
