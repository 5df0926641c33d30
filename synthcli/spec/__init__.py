"""Reads a YAML spec as a validated study."""
