"""Stored and learnt pairs: look-up, and the phrases that search reads beside the grammar."""
