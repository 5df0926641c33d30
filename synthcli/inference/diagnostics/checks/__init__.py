"""Falsification checks and tests over time, written once for all engines. Each gives a summary, a table and a plot."""
