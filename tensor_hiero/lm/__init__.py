"""N-gram language models: estimation, packing, and scoring during search."""
