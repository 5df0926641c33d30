"""`did` with `adjust_for`: parallel trends among units with the same characteristics before the start."""
