"""Tuning the feature weights on k-best lists."""
