"""Classifiers that reordering models share, and the aligned corpus that they learn from."""
