"""Reasons to trust a result or not: warnings, verdicts and falsification checks."""
