"""Results to files, plots, report and terminal text. Knows no estimator by name."""
