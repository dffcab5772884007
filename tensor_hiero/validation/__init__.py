"""Check that a model's tables fit together, before any kernel reads them.

Fused kernels do not check their indices, and anyone can give a forged file correct checksums. So
every table's type and size is checked here, and every number that leads to a place in another.
Scores need no check: a wrong one gives a wrong translation, and touches no other memory.
"""
