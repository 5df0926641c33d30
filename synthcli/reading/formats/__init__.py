"""Reads the bytes of a file as a table, whatever the format."""
