"""The screen for values that look like faults in the data. It runs before any fit, and changes nothing itself."""
