"""Errors made where there was no treatment, and the intervals that they give."""
