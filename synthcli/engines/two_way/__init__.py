"""What the methods with a level for each unit and period share: covariates, a band, and resampled errors."""
