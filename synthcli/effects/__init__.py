"""Splits a study into blocks for an engine, and turns their gaps into effects by unit, cohort and time."""
