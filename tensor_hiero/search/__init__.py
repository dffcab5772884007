"""Search, the interface that features show to it, and the derivations it finds."""
