"""Turns results into files, plots, a report and terminal text. It knows no estimator by name."""
