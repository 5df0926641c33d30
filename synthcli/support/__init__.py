"""What every layer shares: errors, limits, workers, progress, wording and exhibits."""
