"""Phrase-based beam search in two halves (Ge, Ittycheriah and Papineni).

`orders.py` asks the reordering modules which source ranges may come next, and `search.py`
translates those ranges. `modules.py` is all that the two know of a module.
"""
