"""Orders of heads and dependents (Kazemi et al., 2015)."""
