"""Constrained least squares for one treated series, with its band and interval. It serves `sc` and `tssc`."""
