"""Models that read whole translations, and so score the k-best list once search is over."""
