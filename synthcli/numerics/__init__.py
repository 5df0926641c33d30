"""Solvers and bounds on plain arrays, shared by the engines."""
