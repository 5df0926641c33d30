"""Can the result be trusted? Each verdict is a measurement, placed among the same measurement on the placebos."""
