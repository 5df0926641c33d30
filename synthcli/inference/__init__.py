"""Errors where there was no treatment, and the intervals and checks that are made from them."""
