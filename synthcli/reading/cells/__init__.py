"""Text to numbers, periods and names."""
