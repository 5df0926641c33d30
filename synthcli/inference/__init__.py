"""What works for any engine by refitting it: placebos, calibration, checks and stacking."""
