"""A score for the order of every pair of source words (Hayashi et al., 2010)."""
