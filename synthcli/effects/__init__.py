"""Any assignment to blocks for an engine, and their gaps to effects by unit, cohort, period and event time."""
